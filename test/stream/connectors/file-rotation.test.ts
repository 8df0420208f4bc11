import * as fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { files } from 'millrace'
import { describe, expect, test } from 'vitest'
import { archivedIn, splitsOnHeap, TINY_CACHE } from '../engine/stored-splits.js'
import { ascending, folderOf, numbers } from './scratch.js'
import { watch, watcherOf } from './watcher.js'

const linesOf = (records) => records.map((record) => `${record}\n`).join('')

/** A folder with `app.log`, and what programs do to such a file. */
function logFolder(contents = {}) {
  const folder = folderOf(contents)
  const at = (name: string) => join(folder, name)
  const log = {
    folder,
    at,
    write: (text, name = 'app.log') => fs.writeFileSync(at(name), text),
    append: (text, name = 'app.log') => fs.appendFileSync(at(name), text),
    rename: (from, to) => fs.renameSync(at(from), at(to)),
    copy: (from, to) => fs.copyFileSync(at(from), at(to)),
    remove: (name) => fs.rmSync(at(name)),
    compress(name, to = `${name}.gz`) {
      log.write(gzipSync(fs.readFileSync(at(name))), to)
      log.remove(name)
    },
    shift(extension = '') {
      for (const n of numbers(9, 1).reverse()) {
        if (fs.existsSync(at(`app.log.${n}${extension}`)))
          log.rename(`app.log.${n}${extension}`, `app.log.${n + 1}${extension}`)
      }
    },
  }
  return log
}

/** Each leaves `app.log` empty or absent. */
const rotations = {
  'rename and create'(log) {
    log.shift()
    log.rename('app.log', 'app.log.1')
  },
  copytruncate(log) {
    log.shift()
    log.copy('app.log', 'app.log.1')
    fs.truncateSync(log.at('app.log'))
  },
  'a dated name': (log, n) => log.rename('app.log', `app-2024-05-1${n}.log`),
  'any name': (log, n) => log.rename('app.log', `old${'x'.repeat(n)}`),
  compression(log) {
    log.shift('.gz')
    log.rename('app.log', 'app.log.1')
    log.compress('app.log.1')
  },
  'delayed compression'(log) {
    log.shift('.gz')
    if (fs.existsSync(log.at('app.log.1'))) log.compress('app.log.1', 'app.log.2.gz')
    log.rename('app.log', 'app.log.1')
  },
  'compression to a dated name': (log, n) => log.compress('app.log', `app-2024-05-1${n}.log.gz`),
  'copytruncate and compression'(log, n) {
    log.copy('app.log', `app.log-2024051${n}`)
    fs.truncateSync(log.at('app.log'))
    log.compress(`app.log-2024051${n}`)
  },
}

describe.each(Object.entries(rotations))('rotation by %s', (_, rotate) => {
  test('reads each generation once, whether the job runs or is down', async () => {
    const log = logFolder({ 'app.log': '1\n2\n' })
    const watcher = await watcherOf(files.jsonLines(log.folder, { watch })).start(2)
    for (const n of [3, 4, 5]) {
      await watcher.caughtUp()
      if (n === 4) await watcher.stop()
      rotate(log, n)
      log.write(`${n}\n`)
      if (n === 4) await watcher.start(3)
    }
    expect(ascending(await watcher.caughtUpAfter(6000))).toEqual([1, 2, 3, 4, 5])
    expect(watcher.warnings).toEqual([])
  })

  test.each(['', 'app.log'])('follows "%s" to the last line before each', async (path) => {
    // All generations start alike.
    const log = logFolder({ 'app.log': '#banner\n1\n' })
    const watcher = await watcherOf(files.text(log.at(path), { watch, follow: true })).start(2)
    for (const n of [2, 4, 6]) {
      await watcher.caughtUp()
      if (n === 4) await watcher.stop()
      log.append(`${n}\n`)
      rotate(log, n)
      log.write(`#banner\n${n + 1}\n`)
      if (n === 4) await watcher.start(1)
    }
    expect((await watcher.caughtUpAfter(6000)).join('').split('').filter(Number).sort().join('')).toBe('1234567')
    expect(watcher.records()).toHaveLength(11)
  })

  test.each([false, true])('goes on in the middle of a read (crash: %s)', async (crash) => {
    const padded = (all) => linesOf(all.map((n) => String(n).padStart(400)))
    const log = logFolder({ 'app.log': padded(numbers(1500)) })
    const watcher = watcherOf(files.jsonLines(log.folder, { watch }))
    const pause = watcher.pauseAfter(1)
    await watcher.start()
    await pause.reached()
    await watcher.cluster.checkpoint('periodic')
    rotate(log, 1)
    log.write(padded(numbers(1600, 1500)))
    if (crash) await watcher.cluster.close()
    pause.resume()
    if (crash) await watcher.start()
    expect(ascending(await watcher.caughtUp())).toEqual(numbers(3100))
  })
})

test.each([{}, TINY_CACHE])('any mix of writes, rotations and crashes gives each line once: %j', async (settings) => {
  const step = fc.constantFrom('write', 'write', 'half', 'rotate', 'rotate', 'look', 'crash')
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...Object.keys(rotations)),
      fc.array(step, { minLength: 8, maxLength: 14 }),
      async (kind, steps) => {
        const log = logFolder({ 'app.log': '1000\n' })
        const watcher = await watcherOf(
          files.jsonLines(log.folder, { watch, follow: true }),
          undefined,
          settings,
        ).start(2)
        let next = 1001
        let rest = ''
        let rotated = 0
        for (const each of [...steps, 'write']) {
          if (each === 'look') await watcher.caughtUp()
          else if (each === 'crash') await watcher.start(1 + (next % 3))
          else {
            const line = `${next++}\n`
            const length = each === 'half' ? 2 : line.length
            log.append(rest + line.slice(0, length))
            rest = line.slice(length)
            if (each === 'rotate' && rotated < 8) rotations[kind](log, rotated++)
          }
        }
        expect(ascending(await watcher.caughtUp())).toEqual(numbers(next - 1000, 1000))
        await watcher.cluster.close()
      },
    ),
    { seed: 15, numRuns: 12 },
  )
})

describe('what is one file, and what is two', () => {
  async function watching(contents, options = {}, path = '') {
    const log = logFolder(contents)
    const watcher = await watcherOf(files.text(log.at(path), { watch, ...options })).start(2)
    await watcher.caughtUp()
    return { log, watcher }
  }

  test('files with equal contents are all read', async () => {
    const { log, watcher } = await watching({ 'a.txt': 'x\n', 'batch-1.txt': 'x\n', 'app.log': 'x\n' })
    log.remove('batch-1.txt')
    log.write('x\n', 'batch-2.txt')
    log.rename('app.log', 'app.log.1')
    log.write('x\n')
    log.copy('a.txt', 'a.txt.1')
    expect(await watcher.caughtUpAfter(6000)).toHaveLength(6)
  })

  test.each([
    ['other contents', 'b\n'],
    ['the same first line', 'a\nc\n'],
    ['the same contents', 'a\nb\n'],
  ])('a file that is removed and made again with %s is new', async (_, text) => {
    const { log, watcher } = await watching({ 'app.log': 'a\nb\n' })
    log.remove('app.log')
    log.write(text)
    expect(linesOf(await watcher.caughtUp())).toBe(`a\nb\n${text}`)
    expect(watcher.warnings).toEqual([expect.stringContaining('app.log changed after it was read')])
  })

  test('a file that is touched, or put back from a backup, is not', async () => {
    const { log, watcher } = await watching({ 'app.log': 'a\n' })
    fs.utimesSync(log.at('app.log'), 5, 5)
    await watcher.caughtUp()
    log.copy('app.log', '.new')
    fs.utimesSync(log.at('.new'), 5, 5)
    log.rename('.new', 'app.log')
    expect(await watcher.caughtUp()).toEqual(['a'])
    expect(watcher.warnings).toEqual([])
  })

  test('a copy waits to see whether its original is truncated', async () => {
    const { log, watcher } = await watching({ 'app.log': 'a\n' }, { follow: true })
    log.copy('app.log', 'app.log.1')
    // Written after the copy, and read before the truncation.
    log.append('b\n')
    expect(await watcher.caughtUp()).toEqual(['a', 'b'])
    log.write('c\n')
    await watcher.caughtUp()
    log.compress('app.log.1')
    expect(await watcher.caughtUpAfter(6000)).toEqual(['a', 'b', 'c'])
  })

  test.each([
    ['app.log', 'app.log.prev'],
    ['app.log', 'app.log.10Mar2025'],
    ['app.log', 'app_old.log'],
    ['app.log', '2025-03-10-app.log'],
    ['messages', 'messages.old'],
  ])('%s is read once if it is copied to %s and truncated', async (name, copy) => {
    const { log, watcher } = await watching({ [name]: 'a\nb\n' })
    log.copy(name, copy)
    await watcher.caughtUp()
    log.write('c\n', name)
    await watcher.caughtUp()
    expect([await watcher.caughtUpAfter(6000), watcher.warnings]).toEqual([['a', 'b', 'c'], []])
  })

  test('so is one that is copied to another folder, or compressed under any name', async () => {
    const { log, watcher } = await watching({ 'app.log': 'a\n', current: 'b\n', 'archive/empty': '' })
    await watcher.stop()
    log.copy('app.log', 'archive/app.log')
    log.write('c\n')
    log.compress('current', '@4000000065.s.gz')
    log.write('d\n', 'current')
    await watcher.start()
    expect((await watcher.caughtUpAfter(6000)).sort()).toEqual(['a', 'b', 'c', 'd'])
  })

  test('a namesake with equal contents is read if its original stays, or if it comes later', async () => {
    const { log, watcher } = await watching({ 'app.log': 'a\n', 'web.log': 'b\n' })
    log.write('c\n', 'web.log')
    await watcher.caughtUp()
    log.write('a\n', 'app-eu.log')
    log.write('b\n', 'web-eu.log')
    expect((await watcher.caughtUpAfter(6000)).sort()).toEqual(['a', 'a', 'b', 'b', 'c'])
  })

  test('a file that is being unpacked waits for its original to go', async () => {
    const { log, watcher } = await watching({ 'a.txt.gz': gzipSync('a\nb\n') })
    log.write('a\n', 'a.txt')
    await watcher.caughtUp()
    log.append('b\n', 'a.txt')
    log.remove('a.txt.gz')
    expect(await watcher.caughtUpAfter(6000)).toEqual(['a', 'b'])
  })

  test('a file of which little was read does not take the copy of another', async () => {
    const { log, watcher } = await watching({ 'app.log.1': '#\n', 'app.log.2': '#\na\n' }, { follow: true })
    await watcher.caughtUpAfter(6000)
    await watcher.stop()
    log.append('b\n', 'app.log.1')
    log.compress('app.log.1', 'app.log.4.gz')
    log.compress('app.log.2', 'app.log.3.gz')
    await watcher.start()
    expect((await watcher.caughtUpAfter(6000)).sort()).toEqual(['#', '#', 'a', 'b'])
  })

  test('a compression that stalls is waited for', async () => {
    const text = linesOf(numbers(50_000))
    const { log, watcher } = await watching({ 'app.log.1': text })
    log.write(gzipSync(text).subarray(0, -100), 'app.log.1.gz')
    await watcher.caughtUpAfter(6000)
    log.compress('app.log.1')
    expect(await watcher.caughtUp()).toHaveLength(50_000)
  })

  test('the zeros that a writer leaves by keeping its offset are no lines', async () => {
    const { log, watcher } = await watching({ 'app.log': 'a\n' }, { follow: true })
    log.write(Buffer.concat([Buffer.alloc(1_000_001), Buffer.from('b\n')]))
    await watcher.caughtUp()
    log.append('c\n')
    await watcher.caughtUp()
    log.compress('app.log', 'app.log.1.gz')
    expect(await watcher.caughtUp()).toEqual(['a', 'b', 'c'])
  })

  test.each(['', 'current'])('a link to the current log adds nothing to "%s", and loses nothing', async (path) => {
    const log = logFolder({ 'day-1.log': 'a\n' })
    fs.symlinkSync('day-1.log', log.at('current'))
    const watcher = await watcherOf(files.text(log.at(path), { watch, follow: true })).start(2)
    await watcher.caughtUp()
    log.append('b\n', 'day-1.log')
    log.write('c\n', 'day-2.log')
    log.remove('current')
    fs.symlinkSync('day-2.log', log.at('current'))
    expect((await watcher.caughtUp()).sort()).toEqual(['a', 'b', 'c'])
  })

  test('a generation that the path never matched is counted', async () => {
    const { log, watcher } = await watching({ 'app.log': 'a\n' }, { follow: true }, 'app.log')
    await watcher.stop()
    for (const line of ['b\n', 'c\n']) {
      rotations['rename and create'](log)
      log.write(line)
    }
    fs.utimesSync(log.at('app.log.2'), 5, 5)
    await watcher.start()
    expect(await watcher.caughtUp()).toEqual(['a', 'c'])
    expect(watcher.passedOver()).toEqual({ 'It was rotated to': 1 })
  })

  test.each(['_app.log', 'app.log.skip'])('a file that is put aside as %s is left alone', async (name) => {
    const { log, watcher } = await watching({ 'app.log': 'a\n' }, { follow: true }, '*.log')
    log.rename('app.log', name)
    log.append('b\n', name)
    expect(await watcher.caughtUp()).toEqual(['a'])
  })

  test('a file that is finished under another name is read whole', async () => {
    const log = logFolder({ 'a.tmp': 'a\nhal' })
    const watcher = await watcherOf(files.text(log.folder, { watch: 200 })).start()
    log.append('f\n', 'a.tmp')
    log.rename('a.tmp', 'a.txt')
    expect(await watcher.caughtUp()).toEqual(['a', 'half'])
  })

  test('a file that is gone is forgotten in the end', async () => {
    const { log, watcher } = await watching({ 'app.log': 'a\n' })
    const isStored = () => archivedIn(watcher.cluster).length + splitsOnHeap(watcher.cluster, 'files').length > 0
    log.remove('app.log')
    await watcher.caughtUp()
    expect(isStored()).toBe(true)
    await watcher.caughtUpAfter(11 * 60_000)
    expect(isStored()).toBe(false)
  })
})
