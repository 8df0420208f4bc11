import { mkdirSync, symlinkSync } from 'node:fs'
import { files } from 'millrace'
import { runJob } from 'millrace/testing'
import { expect, test } from 'vitest'
import { folderOf } from './scratch.js'
import { watch, watcherOf } from './watcher.js'

async function afterCommits(watcher) {
  await watcher.start(2)
  for (let commits = 0; commits < 3; commits++) await watcher.caughtUp()
  return watcher.records()
}

test.each([
  ['inside it', 'in', 'in/out', {}],
  ['that is the folder itself', 'in', 'in/', {}],
  ['that a pattern reaches', '*/**/*.txt', 'in/out', {}],
  ['that a link in it leads to', 'in', 'elsewhere', {}],
  ['that is named by a link to it', 'in', 'door/out', {}],
  ['above it, with partitions', 'in', '.', { partitionBy: () => 'in/k=1' }],
])('a source leaves out the output of its sink %s', async (_, input, output, options) => {
  const folder = folderOf({ 'in/a.txt': 'a\n' })
  mkdirSync(`${folder}/elsewhere`)
  symlinkSync(`${folder}/elsewhere`, `${folder}/in/link`)
  symlinkSync(`${folder}/in`, `${folder}/door`)
  const source = files.text(`${folder}/${input}`, { watch, includeHidden: true })
  const watcher = watcherOf(source, (lines) =>
    lines
      .keyBy(String)
      .map(String)
      .to(files.textSink(`${folder}/${output}`, options)),
  )
  expect(await afterCommits(watcher)).toEqual(['a'])
  const named = `This job writes to ${`${folder}/${output}`.replace(/\/\.?$/, '')}, and would read its own output`
  expect(watcher.warnings).toContainEqual(expect.stringContaining(named))
})

test('a source reads what a sink writes that it does not lead back to', async () => {
  const folder = folderOf({ 'in/a.txt': 'a\n', 'middle/.keep': '' })
  const watcher = watcherOf(files.text(`${folder}/middle`, { watch }), (lines, env) => {
    lines.to(files.textSink(`${folder}/out`))
    env.from(files.text(`${folder}/in`, { watch })).to(files.textSink(`${folder}/middle`))
  })
  expect(await afterCommits(watcher)).toEqual(['a'])
})

test('a loop through two folders is cut', async () => {
  const folder = folderOf({ 'x/a.txt': 'a\n', 'y/.keep': '' })
  const watcher = watcherOf(files.text(`${folder}/x`, { watch }), (lines, env) => {
    lines.to(files.textSink(`${folder}/y`))
    env.from(files.text(`${folder}/y`, { watch })).to(files.textSink(`${folder}/x`))
  })
  expect(await afterCommits(watcher)).toEqual(['a'])
  expect(watcher.warnings).toContainEqual(expect.stringContaining(`This job writes to ${folder}/y`))
})

test('a job that ends says when its input includes its earlier results', async () => {
  const folder = folderOf({ 'a.txt': 'a\n' })
  const build = (env) => env.from(files.text(folder)).to(files.textSink(`${folder}/out`))
  expect((await runJob(build)).warnings).toEqual([])
  expect((await runJob(build)).warnings).toContainEqual(expect.stringContaining(`earlier results in ${folder}/out`))
})
