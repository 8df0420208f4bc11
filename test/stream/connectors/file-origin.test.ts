import { files } from 'millrace'
import { runJob } from 'millrace/testing'
import { expect, test } from 'vitest'
import { folderOf, readAll, recordsOf } from './scratch.js'
import { watch, watcherOf } from './watcher.js'

test.each([
  ['text', 'a', 'a'],
  ['jsonLines', '{"a":1}', { a: 1 }],
  ['json', '[{"a":1}]', { a: 1 }],
  ['csv', 'a,b\n1,2', { a: '1', b: '2' }],
])('a record of %s knows its file and the partitions above it', async (format, text, record) => {
  const name = '_year=2024/plain/city=S%C3%A3o Paulo%2F5%/none=__HIVE_DEFAULT_PARTITION__/a=b.txt'
  const folder = folderOf({ [name]: text })
  const file = { path: `${folder}/${name}`, name: 'a=b.txt', partitions: { _year: '2024', city: 'São Paulo/5%' } }
  expect(await recordsOf(files[format](folder).withFile())).toEqual([{ record, file }])
  const watcher = await watcherOf(files[format](`${folder}/**`, { watch }).withFile()).start()
  expect(await watcher.caughtUpAfter(6000)).toEqual([{ record, file }])
})

test('partitions take the types that they are given, and the nearest of two counts', async () => {
  const folder = folderOf({ 'n=1/n=02/tag=a,b/other=x/a': 'a', 'empty.txt': '\uFEFF' })
  const source = files.text(folder).withFile({ n: 'number', tag: (value) => value.split(','), absent: 'string?' })
  expect((await recordsOf(source)).map(({ file }) => file.partitions)).toEqual([{ n: 2, tag: ['a', 'b'] }])
})

test('what the file sink escapes comes back', async () => {
  const folder = folderOf({ 'in/a': '_x=5%\\' })
  await runJob((env) =>
    env.from(files.text(`${folder}/in`)).to(files.textSink(`${folder}/out`, { partitionBy: String })),
  )
  expect((await recordsOf(files.text(`${folder}/out`).withFile()))[0].file.partitions).toEqual({ _x: '5%\\' })
})

test.each([
  ['a', { n: 'number' }, "no folder n=VALUE above it. If that may be, make its type 'number?'"],
  ['n=0x10/a', { n: 'number?' }, 'has n=0x10 above it, which is not a number'],
  ['n=9007199254740993/a', { n: 'number' }, 'would round'],
  ['n=x/a', { n: BigInt }, 'which its function refuses'],
])('names the file whose partitions do not fit: %s', async (name, types, message) => {
  await expect(readAll(files.text(folderOf({ [name]: 'a' })).withFile(types))).rejects.toThrow(message)
})

test('refuses a type that it does not know', () => {
  expect(() => files.text('a').withFile({ n: 'int' })).toThrow('Partition "n" must have one of the types')
  expect(() => files.text('a').withFile(['n'])).toThrow('withFile takes the types')
})
