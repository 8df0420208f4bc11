import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { alone, compared, markdown } from './figures.js'
import { bookLines } from './inputs/book.js'
import { nexmarkLines } from './inputs/nexmark.js'
import { alternate, takeOutput } from './outputs.js'
import { timeOf } from './steady-rate.js'

function outputOf(files: Record<string, string>) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-digest-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)
  return takeOutput(folder)
}

const digestOf = async (files: Record<string, string>) => (await outputOf(files)).digest

test('a digest ignores order, the split into files, and what is not committed', async () => {
  expect(await digestOf({ a: 'z\n', b: 'y\nx\n', '.c': 'w\n' })).toBe(await digestOf({ a: 'x\ny\nz\n' }))
})

test.each([
  ['a changed byte', 'ab\nab\nce\n'],
  ['bytes swapped between lines', 'ab\nad\ncb\n'],
  ['another line doubled', 'cd\ncd\ncd\n'],
  ['an unfinished line', 'ab\nab\ncd\ne'],
])('a digest notices %s', async (_, text) => {
  expect(await digestOf({ a: text })).not.toBe(await digestOf({ a: 'ab\nab\ncd\n' }))
})

test('contenders take turns, and give no figure unless they agree', async () => {
  let runs = 0
  const writing = (text: string) => async () => ({ value: ++runs, output: await outputOf({ part: text }) })
  expect(await alternate(2, { a: writing('x\n'), b: writing('x\n') })).toEqual({ a: [1, 4], b: [2, 3] })
  await expect(alternate(1, { a: writing('x\n'), b: writing('y\n') })).rejects.toThrow('The outputs differ')
  await expect(alternate(1, { a: writing(''), b: writing('') })).rejects.toThrow('no output')
})

test('progress is interpolated between samples', () => {
  const samples = [0, 0, 400].map((bytes, index) => ({ atMs: index * 20, bytes }))
  expect(timeOf(100, samples)).toBe(25)
  expect(() => timeOf(0, samples)).toThrow('too short')
})

test('an advantage above 1 means that Millrace is better, and a miss is marked', () => {
  const runs = { millrace: [1, 9, 2], flink: [6] }
  const text = markdown([
    compared('time', 's', runs, { better: 'lower', target: 2 }),
    compared('rate', 'records/s', runs, { better: 'higher', target: 1 }),
    alone('pause', 'ms', 1200, { atMost: 1000 }),
  ])
  expect(text).toContain('| time | s | 2 (1–9) | 6 | 3 × | at least 2 ×: met |')
  expect(text).toContain('| rate | records/s | 2 (1–9) | 6 | 0.333 × | at least 1 ×: **missed** |')
  expect(text).toContain('| pause | ms | 1,200 | at most 1,000: **missed** |')
})

test('inputs have the size that is asked for, and are the same every time', () => {
  expect([...bookLines(1234)].join('\n').match(/[\p{L}\p{N}_]+/gu)).toHaveLength(1234)
  expect([...nexmarkLines(500)].filter((line) => line.startsWith('{"bid"'))).toHaveLength(460)
  expect([...nexmarkLines(500)]).toEqual([...nexmarkLines(500)])
})
