import { appendFileSync, readFileSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import { encodeValues } from '../../../lib/core/codec/values.js'
import { clusterOf } from '../engine/cluster.js'
import { ascending, folderOf, numbers } from './scratch.js'
import { watch, watcherOf } from './watcher.js'

// Each fixture holds what that version stored in the middle of `long`, having given the numbers up to `given`. They
// are never written again.
function storedBy(version: number, kind: string, amend = (text: string) => text) {
  const long = numbers(200, 4).map((n) => `${String(n).padStart(999)}\n`)
  const contents = { 'app.log': '1\n2\n', 'b.gz': gzipSync('3\n'), long: long.join(''), _SUCCESS: '' }
  const folder = folderOf(contents)
  for (const name of Object.keys(contents)) utimesSync(`${folder}/${name}`, 1, 1)
  const text = readFileSync(new URL(`../../fixtures/formats/file-source-v${version}.json`, import.meta.url), 'utf8')
  const revive = (_, value) => (value === '-Infinity' ? Number.NEGATIVE_INFINITY : value)
  const { given, record } = JSON.parse(amend(text).replaceAll('"/in', `"${folder}`), revive)[kind]
  const piece = { uid: 'files', scope: 'subtask', index: 0, bytes: encodeValues([record]) }
  return { folder, rest: numbers(203 - given, given + 1), stored: new Map([['subtask 0 files', piece]]) }
}

function restored({ folder, stored }, options = {}) {
  const watcher = watcherOf(files.jsonLines(folder, { watch, ...options }))
  watcher.cluster.stored = stored
  return watcher.start(3)
}

test('a source that ends goes on from version 1', async () => {
  const { folder, stored, rest } = storedBy(1, 'bounded')
  const { cluster, deploy } = clusterOf((env) => env.from(files.jsonLines(folder)).uid('files').collect())
  cluster.stored = stored
  await deploy(2)
  await cluster.finish()
  expect(cluster.collected('result')).toEqual(rest)
})

describe.each([1, 2])('a source that watches, from version %i', (version) => {
  test('goes on, and knows its files through later rotations and restarts', async () => {
    const state = storedBy(version, 'watched')
    const { folder, rest } = state
    const watcher = await restored(state, { follow: true })
    await watcher.stop()
    await watcher.start(2)
    expect(await watcher.caughtUp()).toEqual(rest)
    writeFileSync(`${folder}/app.log.1.gz`, gzipSync('1\n2\n204\n'))
    writeFileSync(`${folder}/app.log`, '205\n')
    renameSync(`${folder}/b.gz`, `${folder}/c.gz`)
    await watcher.start(1)
    expect(ascending(await watcher.caughtUp())).toEqual([...rest, 204, 205])
  })

  test('reads nothing twice if a log was rotated before the restore', async () => {
    const state = storedBy(version, 'watched')
    const { folder, rest } = state
    renameSync(`${folder}/app.log`, `${folder}/app.log.1`)
    writeFileSync(`${folder}/app.log`, '204\n')
    expect(ascending(await (await restored(state)).caughtUp())).toEqual([...rest, 204])
  })

  test('goes on in a file that has grown', async () => {
    const state = storedBy(version, 'watched')
    appendFileSync(`${state.folder}/long`, '204\n')
    const watcher = await restored(state)
    expect(await watcher.caughtUp()).toEqual([...state.rest, 204])
    expect(watcher.warnings).toContainEqual(expect.stringContaining('is taken to have grown'))
  })

  test('counts a file that went away half read', async () => {
    const state = storedBy(version, 'watched')
    rmSync(`${state.folder}/long`)
    const watcher = await restored(state)
    expect(await watcher.caughtUp()).toEqual([])
    expect(watcher.passedOver()).toEqual({ 'Names that start with': 1, 'It was removed or': 1 })
  })
})

test('a newer version is refused', async () => {
  const state = storedBy(2, 'watched', (text) => text.replaceAll('"version": 2', '"version": 3'))
  await expect(restored(state)).rejects.toThrow('the file source has version 3')
})
