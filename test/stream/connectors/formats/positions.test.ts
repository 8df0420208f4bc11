import { appendFileSync } from 'node:fs'
import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import stored from '../../../fixtures/formats/file-positions-v1.json' with { type: 'json' }
import { fileOf } from '../scratch.js'
import { watch, watcherOf } from '../watcher.js'

async function batchesOf(source, position) {
  const context = { parallelism: 1, resolvePath: (path) => path, flows: () => [], warn: expect.unreachable }
  const [split] = await source.splits(context)
  const batches = []
  for await (const batch of source.read({ ...context, split, position })) batches.push(batch)
  return batches
}

const readOn = async (source, position) => (await batchesOf(source, position)).flatMap(({ records }) => records)

test.each([
  ['jsonLines', '{"n":1}\n{"n":2}\n', 'betweenLines'],
  ['jsonLines', '{"n":1}{"n":2}', 'inLine'],
  ['json', '[{"n":1},{"n":2}]', 'inArray'],
])('files.%s goes on in %j from a stored position', async (format, text, position) => {
  expect(await readOn(files[format](fileOf(text)), stored[position])).toEqual([{ n: 2 }])
})

describe('what a survey found', () => {
  const sourceOf = (last, columns = { n: 'number' }) =>
    files.csv(fileOf(`a;n\nx;3.400\nx;5.600\nx;${last}\n`), { columns })

  test('is stored, and is not looked for again', async () => {
    expect((await batchesOf(sourceOf('12,50'), undefined)).at(-1).position.findings).toEqual(stored.surveyed.findings)
    expect(await readOn(sourceOf('12345'), stored.surveyed)).toEqual([{ n: 5600 }, { n: 12345 }])
  })

  test('is looked for from the start, after a position that has none', async () => {
    expect(await readOn(sourceOf('12,50'), { offset: 12, lines: 2 })).toEqual([{ n: 5600 }, { n: 12.5 }])
  })

  test('is stored while it is still looking', async () => {
    const rows = `${'x'.repeat(1000)};3.400\n`.repeat(1500)
    const source = files.csv(fileOf(`a;n\n${rows}x;12,50\n`), { columns: { n: 'number' } })
    const [{ records, position }] = await batchesOf(source, undefined)
    expect([records, position.offset, position.findings.upTo.lines > 1000]).toEqual([[], 4, true])
    expect(await readOn(source, position)).toEqual([...Array(1500).fill({ n: 3400 }), { n: 12.5 }])
  })

  test('is dropped if the job has other columns', async () => {
    expect(await readOn(sourceOf('12.50', { N: 'number' }), stored.surveyed)).toEqual([{ N: 5.6 }, { N: 12.5 }])
  })
})

describe('a file that is followed', () => {
  test.each([
    ['json', '[\n{"n":1},\n{\n', '"n":2}\n]\n'],
    ['jsonLines', '{\n"n":1\n}\n{\n', '"n":2\n}\n'],
  ])('may pause inside a record of files.%s', async (format, first, second) => {
    const path = fileOf(first)
    const watcher = await watcherOf(files[format](path, { watch, follow: true })).start()
    expect(await watcher.caughtUp()).toEqual([{ n: 1 }])
    appendFileSync(path, second)
    expect(await watcher.caughtUp()).toEqual([{ n: 1 }, { n: 2 }])
  })

  test('fails if it goes against the decimal mark that was assumed', async () => {
    const path = fileOf('a,n\nx,3.400\n')
    const watcher = await watcherOf(files.csv(path, { columns: { n: 'number' }, watch, follow: true })).start()
    expect(await watcher.caughtUp()).toEqual([{ n: 3.4 }])
    appendFileSync(path, 'x,"12,50"\n')
    await expect(watcher.caughtUp()).rejects.toThrow("n has both '3.400' on line 2 and '12,50' on line 3")
  })
})
