import { appendFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import { fileOf, folderOf, numbers } from './scratch.js'
import { watch, watcherOf } from './watcher.js'

describe('following', () => {
  test.each([
    ['UTF-8', (text) => Buffer.from(text)],
    ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ])('gives only whole lines of %s, though they come a byte at a time', async (_, encode) => {
    const path = fileOf('')
    const watcher = await watcherOf(files.text(path, { watch, follow: true })).start()
    for (const byte of encode('é\r\n鯨\n\nz')) {
      appendFileSync(path, Buffer.of(byte))
      await watcher.caughtUp()
    }
    expect(await watcher.caughtUpAfter(6000)).toEqual(['é', '鯨', ''])
    expect(watcher.passedOver()).toEqual({ 'Its last record has': 1 })
  })

  test('waits for a quote to close, through a crash', async () => {
    const path = fileOf('n,text\n1,a\n2,"b\n')
    const watcher = await watcherOf(files.csv(path, { watch, follow: true })).start()
    expect(await watcher.caughtUp()).toEqual([{ n: '1', text: 'a' }])
    appendFileSync(path, 'c"\n3,"d\n')
    await watcher.caughtUp()
    await watcher.start(2)
    appendFileSync(path, 'e"\n')
    expect((await watcher.caughtUp()).map(({ text }) => text)).toEqual(['a', 'b\nc', 'd\ne'])
    expect(watcher.passedOver()).toEqual({})
  })

  test('gives the last line of a log once compression shows that it is closed', async () => {
    const folder = folderOf({ 'app.log': 'a\nb' })
    const watcher = await watcherOf(files.text(folder, { watch, follow: true })).start()
    expect(await watcher.caughtUp()).toEqual(['a'])
    writeFileSync(join(folder, 'app.log.1.gz'), gzipSync('a\nb'))
    rmSync(join(folder, 'app.log'))
    expect(await watcher.caughtUp()).toEqual(['a', 'b'])
  })

  test('reads the items of a JSON array as they come, and finds nothing left at its end', async () => {
    const path = fileOf('[\n  {"n": 1},\n  {"n":\n')
    const watcher = await watcherOf(files.json(path, { watch, follow: true }).withFile()).start()
    await watcher.caughtUp()
    appendFileSync(path, '2}\n]\n')
    expect((await watcher.caughtUpAfter(6000)).map(({ record }) => record)).toEqual([{ n: 1 }, { n: 2 }])
    expect(watcher.passedOver()).toEqual({})
  })

  test('needs watch', () => expect(() => files.text('a', { follow: true })).toThrow('follow needs watch'))
})

describe('watching without following', () => {
  test('counts a file that grew, also while the job was down, and follow then reads the rest', async () => {
    const path = fileOf('a\n')
    const watcher = await watcherOf(files.text(path, { watch })).start()
    await watcher.caughtUp()
    await watcher.stop()
    appendFileSync(path, 'b\n')
    for (const parallelism of [2, 3]) {
      await watcher.start(parallelism)
      expect(await watcher.caughtUp()).toEqual(['a'])
      expect(watcher.passedOver()).toEqual({ 'It changed after it': 1 })
    }
    expect(watcher.warnings).toEqual([expect.stringMatching(/Passed over 1 file \(.*input\).*set follow: true/)])
    const follower = watcherOf(files.text(path, { watch, follow: true }))
    follower.cluster.stored = watcher.cluster.stored
    await follower.start()
    expect(await follower.caughtUp()).toContain('b')
    expect(follower.passedOver()).toEqual({})
  })

  test('counts a file that was changed in its middle', async () => {
    const textWith = (middle) => `${'a\n'.repeat(5000)}${middle}\n${'a\n'.repeat(5000)}`
    const path = fileOf(textWith('b'))
    const watcher = await watcherOf(files.text(path, { watch })).start()
    await watcher.caughtUp()
    writeFileSync(path, textWith('c'))
    utimesSync(path, 5, 5)
    expect(await watcher.caughtUp()).toHaveLength(10_001)
    expect(watcher.passedOver()).toEqual({ 'It was written to': 1 })
  })

  test('counts a file that was removed in the middle of a read, once', async () => {
    const folder = folderOf({ a: 'line\n'.repeat(50_000) })
    const watcher = watcherOf(files.text(folder, { watch }))
    const pause = watcher.pauseAfter(1)
    await watcher.start()
    await pause.reached()
    await watcher.stop()
    pause.resume()
    rmSync(join(folder, 'a'))
    for (const parallelism of [2, 1]) await (await watcher.start(parallelism)).caughtUp()
    expect(watcher.passedOver()).toEqual({ 'It was removed or': 1 })
  })

  test.each([100, 50_000])('waits for the rest of a gzip file of %i lines', async (count) => {
    const packed = gzipSync(numbers(count).join('\n'))
    const folder = folderOf({ 'a.gz': packed.subarray(0, -20), 'b.zst': Buffer.from('28b52ffd0458', 'hex') })
    const watcher = await watcherOf(files.jsonLines(folder, { watch })).start(2)
    await watcher.caughtUp()
    expect(watcher.passedOver()).toEqual({ 'Its gzip data is': 1, 'It is archived or': 1 })
    appendFileSync(join(folder, 'a.gz'), packed.subarray(-20))
    expect(await watcher.caughtUp()).toEqual(numbers(count))
    expect(watcher.passedOver()).toEqual({ 'It is archived or': 1 })
  })
})
