import { appendFileSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { files } from 'millrace'
import { startJob } from 'millrace/testing'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { waitFor } from '../../support/wait-for.js'
import { ascending, badRecords, collecting, fileOf, folderOf, numbers, readAll, recordsOf } from './scratch.js'

const utf16 = (text: string) => Buffer.from(text, 'utf16le')
const latin1 = (text: string) => Buffer.from(text, 'latin1')

describe('listing', () => {
  const tree = {
    'a10.txt': '10',
    'a2.txt': '2',
    'b.log': 'b',
    'sub/c.txt': 'c',
    _SUCCESS: 'no',
    '.x/d.txt': 'no',
    'sub/_e.txt': 'e',
  }

  test.each([
    ['', ['2', '10', 'b', 'c']],
    ['*.txt', ['2', '10']],
    ['**/*.txt', ['2', '10', 'c']],
    ['{a2,b}.*', ['2', 'b']],
    ['*/_*.txt', ['e']],
    ['_SUCCESS', ['no']],
  ])('"%s"', async (path, expected) => {
    expect(await recordsOf(files.text(join(folderOf(tree), path)))).toEqual(expected)
  })

  test('reads a file once, though it is named twice or a link loops', async () => {
    const folder = folderOf({ '[a].txt': 'a' })
    symlinkSync(folder, join(folder, 'loop'))
    expect(await recordsOf(files.text([join(folder, '[a].txt'), folder]))).toEqual(['a'])
  })

  test('names what is missing, and warns of an empty folder', async () => {
    const folder = folderOf()
    await expect(readAll(files.text(`${folder}/x`))).rejects.toMatchObject({
      failure: { kind: 'input', message: `There is no file or folder at ${folder}/x.` },
    })
    await expect(readAll(files.text(`${folder}/*.x`))).rejects.toThrow('No file matches')
    expect((await readAll(files.text(folder))).warnings).toEqual([expect.stringContaining('holds no files')])
  })

  test.each([
    [() => files.text([]), 'the list is empty'],
    [() => files.text('hdfs://a/b'), 'not with hdfs://'],
    [() => files.text('s3://'), 's3://BUCKET/KEY'],
    [() => files.text('a', { encodng: 'gbk' }), 'no option "encodng"'],
    [() => files.text('a', { encoding: 'klingon' }), 'encoding must be'],
    [() => files.text('a', { maxLineSize: 'big' }), 'must be a size'],
    [() => files.jsonLines('a', { schema: {} }), 'Standard Schema'],
    [() => files.csv('a', { timeZone: 'Mars' }), 'timeZone must be'],
    [() => files.text('a', { aws: { credentials: { accessKeyId: 'id', secretAccessKey: 'key' } } }), "{ env: 'NAME' }"],
  ])('refuses bad options (%#)', (make, message) => expect(make).toThrow(message))
})

describe('splits', () => {
  const encoders = [
    Buffer.from,
    (text) => Buffer.from(`\uFEFF${text}`),
    (text) => utf16(`\uFEFF${text}`),
    (text) => utf16(`\uFEFF${text}`).swap16(),
    (text) => gzipSync(text),
  ]

  test('give every line once, wherever they cut', async () => {
    const path = fileOf('')
    const line = fc.string({ unit: fc.constantFrom('a', 'é', '鯨', '😀', '\u0a0d', '\u0d0a', ' '), maxLength: 6 })
    const shapes = [
      fc.array(line, { maxLength: 12 }),
      fc.constantFrom('\n', '\r\n', '\r'),
      fc.boolean(),
      fc.constantFrom(...encoders),
      fc.integer({ min: 1, max: 9 }),
    ]
    await fc.assert(
      fc.asyncProperty(...shapes, async (given, lineEnd, terminated, encode, parallelism) => {
        const lines = [...given, 'last']
        writeFileSync(path, encode(lines.join(lineEnd) + (terminated ? lineEnd : '')))
        expect((await recordsOf(files.text(path, { minSplitSize: 1 }), parallelism)).sort()).toEqual(lines.sort())
      }),
      { seed: 7, numRuns: 100 },
    )
  })

  test('share a large file between subtasks, and leave it whole for one', async () => {
    const source = files.text(fileOf('line\n'.repeat(1_000_000)))
    const splitsAt = (parallelism) => source.splits({ parallelism, resolvePath: (path) => path })
    expect([(await splitsAt(1)).length, (await splitsAt(3)).length]).toEqual([1, 3])
  })

  const many = numbers(60_000)
  const text = many.map((n) => (n % 10_000 === 9_999 ? `{bad ${n}` : ` ${n}`)).join('\r\n')

  test.each([
    ['plain', text],
    ['UTF-16', utf16(text)],
    ['gzip', gzipSync(text)],
  ])('go on exactly where they were after restarts: %s', async (_, bytes) => {
    const source = files.jsonLines(fileOf(bytes), { badRecords, minSplitSize: '100kb' })
    const job = await startJob(collecting(source, { recordsPerSecond: 10_000 }), { parallelism: 3 })
    for (const parallelism of [2, 1, 4]) {
      const before = job.collected().length
      while (job.collected().length < before + 9000) {
        await job.advanceTime(100)
        await job.checkpoint()
      }
      await job.advanceTime(100)
      await job.crash()
      await job.restart({ parallelism })
    }
    while (job.collected().length < 59_994) {
      await job.advanceTime('1s')
      await job.checkpoint()
    }
    await job.finish()
    expect(ascending(job.collected())).toEqual(many.filter((n) => n % 10_000 !== 9_999))
    expect(ascending(job.collected('bad').map(({ line }) => line))).toEqual(numbers(6, 1).map((n) => n * 10_000))
  })

  test.each([
    ['rewritten', (path) => writeFileSync(path, 'another\n'.repeat(50))],
    ['touched', (path) => utimesSync(path, 1, 1)],
    ['removed', (path) => rmSync(path)],
  ])('name a file that was %s under them', async (_, change) => {
    const path = fileOf('lines\n'.repeat(50))
    const job = await startJob(collecting(files.text(path), { recordsPerSecond: 1 }))
    await job.checkpoint()
    change(path)
    await expect(job.crash().then(() => job.finish())).rejects.toThrow(`${path} was changed or removed`)
  })
})

describe('encodings', () => {
  test.each([
    ['UTF-16LE with no mark', utf16('café “x” €\nGröße'), {}],
    ['UTF-16BE with no mark', utf16('café “x” €\nGröße').swap16(), {}],
    ['Windows-1252 by name', latin1('caf\xe9 \x93x\x94 \x80\nGr\xf6\xdfe'), { encoding: 'windows-1252' }],
    ['a mark against the name', Buffer.from('\uFEFFcafé “x” €\nGröße'), { encoding: 'gbk' }],
  ])('%s', async (_, bytes, options) => {
    expect(await readAll(files.text(fileOf(bytes), options))).toMatchObject({
      records: ['café “x” €', 'Größe'],
      warnings: [],
    })
  })

  test.each([0, 100_000])('Windows-1252 is recognised, and said to be, after %i lines of ASCII', async (count) => {
    const { records, warnings } = await readAll(files.text(fileOf(latin1(`${'a\n'.repeat(count)}a\xe7\xe3o \x80\n`))))
    expect(records.at(-1)).toBe('ação €')
    expect(warnings).toEqual([expect.stringContaining('read as Windows-1252')])
  })

  test.each([
    ['gbk', 'd5c5c8fd', '张三'],
    ['gbk', 'c4d0', '男'],
    ['shift_jis', '8365835883671', 'テスト'],
    ['windows-1251', 'ece8f0', 'мир'],
    ['windows-1250', '4d61b361', 'Mała'],
  ])('%s is never taken for it', async (encoding, hex, text) => {
    const path = fileOf(Buffer.concat([Buffer.from('name\n'), Buffer.from(hex, 'hex')]))
    await expect(readAll(files.text(path))).rejects.toThrow(/line 2: It is not valid UTF-8.*encoding option/)
    expect(await recordsOf(files.text(path, { encoding }))).toEqual(['name', text])
  })

  test('a damaged line of a UTF-8 file is a bad record', async () => {
    const path = fileOf(Buffer.concat([Buffer.from('é\n'), latin1('caf\xc3\n'), Buffer.from('ü\n')]))
    expect(await readAll(files.text(path, { badRecords }))).toMatchObject({
      records: ['é', 'ü'],
      bad: [{ origin: path, line: 2, text: 'caf\uFFFD' }],
    })
  })

  test.each([
    [Buffer.from('504b03041400', 'hex'), 'ZIP archive or an Excel workbook'],
    [Buffer.from('fffe000061000000', 'hex'), 'UTF-32'],
    [Buffer.from('7f454c4602010000', 'hex'), 'does not look like text'],
    [gzipSync('a\n'.repeat(100)).subarray(0, -9), 'damaged or cut short'],
  ])('what is not text is refused (%#)', async (bytes, message) => {
    await expect(readAll(files.text(fileOf(bytes)))).rejects.toThrow(message)
  })
})

describe('lines', () => {
  test.each([
    [`ok\n${'x'.repeat(11)}\nok`, { maxLineSize: 10 }, 'line 2: It is longer than 10 bytes'],
    [gzipSync(`ok\nok\n${'x'.repeat(9_000_000)}`), {}, 'line 3: It is longer than 8,388,608 bytes'],
  ])('past the limit are refused (%#)', async (bytes, options, message) => {
    await expect(readAll(files.text(fileOf(bytes), options))).rejects.toThrow(message)
  })

  test('up to the limit are read, though they span blocks and splits', async () => {
    const lines = ['é'.repeat(300_000), 'b', 'é'.repeat(300_000)]
    const source = files.text(fileOf(lines.join('\r\n')), { maxLineSize: 600_000, minSplitSize: 1 })
    expect((await recordsOf(source, 5)).sort()).toEqual(lines.sort())
  })
})

describe('JSON Lines', () => {
  test('passes over blank lines, and the marks of joined files', async () => {
    expect(await recordsOf(files.jsonLines(fileOf('{"a":1}\n\n  \n\uFEFFnull\n\x1a')))).toEqual([{ a: 1 }, null])
  })

  test('a bad record fails the job with its file and line', async () => {
    const path = fileOf('1\n\n{oops\n')
    await expect(readAll(files.jsonLines(path))).rejects.toThrow(`${path}, line 3: It is not valid JSON`)
  })

  test('a schema checks and converts each record', async () => {
    const schema = z.object({ n: z.coerce.number() })
    expect(await readAll(files.jsonLines(fileOf('{"n":"1"}\n{"n":"x"}'), { schema, badRecords }))).toMatchObject({
      records: [{ n: 1 }],
      bad: [{ line: 2, text: '{"n":"x"}', reason: expect.stringContaining('schema (n: ') }],
    })
    await expect(
      readAll(files.jsonLines(fileOf('1'), { schema: z.number().refine(async () => true) })),
    ).rejects.toThrow('synchronous')
  })

  test('says so when it rounds a number, or meets a whole document', async () => {
    expect(
      (await readAll(files.jsonLines(fileOf('{"id":"9007199254740993","n":0.12345678901234567}')))).warnings,
    ).toEqual([])
    expect((await readAll(files.jsonLines(fileOf('{"id":9007199254740993}')))).warnings).toEqual([
      expect.stringContaining('rounded'),
    ])
    await expect(readAll(files.jsonLines(fileOf('[\n  {"a": 1}\n]')))).rejects.toThrow('one JSON document')
    expect((await readAll(files.jsonLines(fileOf('[{"a":1}]')))).warnings).toEqual([
      expect.stringContaining('one array'),
    ])
  })

  test('turns the named fields into epoch milliseconds', async () => {
    const source = files.jsonLines(fileOf('{"at":"1970-01-01T00:00:01Z"}\n{"at":-5}\n{}'), { timestamps: ['at'] })
    expect(await recordsOf(source)).toEqual([{ at: 1000 }, { at: -5 }, {}])
  })
})

describe('watching', () => {
  const until = (job, what, done) =>
    waitFor(what, async () => {
      await job.advanceTime(20)
      await job.checkpoint()
      return done()
    })

  test('reads each new file once, through restarts, and says when one changes later', async () => {
    const folder = folderOf({ 1: '1\n2' })
    const job = await startJob(collecting(files.jsonLines(folder, { watch: 20 })), { parallelism: 2 })
    await until(job, 'the first file', () => job.collected().length === 2)
    writeFileSync(join(folder, '.hidden'), 'no')
    for (const n of numbers(10, 3)) writeFileSync(join(folder, String(n)), String(n))
    await job.restart({ parallelism: 3 })
    await until(job, 'the later files', () => job.collected().length >= 12)
    writeFileSync(join(folder, 'last'), '13')
    await until(job, 'the last file', () => job.collected().length >= 13)
    appendFileSync(join(folder, 'last'), '\n99')
    await until(job, 'a warning', () =>
      job.warnings.some((warning) => warning.includes('last). It changed after it was read')),
    )
    await job.cancel()
    expect(ascending(job.collected())).toEqual(numbers(13, 1))
  })
})
