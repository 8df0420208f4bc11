import { files } from 'millrace'
import { expect, test } from 'vitest'
import { badRecords, fileOf, readAll, recordsOf } from '../scratch.js'

test.each([0, 100_000])('a stray byte beside UTF-8 does not make it Windows-1252, after %i lines', async (count) => {
  const path = fileOf(Buffer.concat([Buffer.from(`${'a\n'.repeat(count)}Vömö Go`), Buffer.from([0xeb, 10])]))
  expect((await readAll(files.text(path, { badRecords }))).bad).toMatchObject([{ text: 'Vömö Go\uFFFD' }])
})

test('text may have a stray zero byte', async () => {
  expect(await recordsOf(files.text(fileOf('one\0two\nthree')))).toEqual(['one\0two', 'three'])
})
