import { spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, rmSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { CacheFolder } from '../../../lib/runtime/state-files/cache-folder.js'
import { waitFor } from '../../support/wait-for.js'
import { MemoryObjects } from '../memory-services.js'
import { contentOf, createWorker, KB, scratchFolder, storedFiles } from './worker.js'

afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
})

/** A worker that has inherited ten files of 8 KB, on a clock that the test moves. */
async function restored(quotaBytes?: number) {
  const objects = new MemoryObjects()
  const inherited = await storedFiles(objects, 10)
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'] })
  const worker = createWorker(objects)
  const epoch = worker.run({ epoch: 2, quotaBytes })
  const { slot, heard } = epoch
  const settle = async () => {
    await heard()
    await worker.background.settled()
    await heard()
  }
  slot.adopt(inherited)
  await settle()
  return {
    ...worker,
    ...epoch,
    inherited,
    local: () => [...inherited.keys()].filter((index) => slot.isLocal(inherited[index].name)),
    downloads: () => objects.gets.filter(({ range }) => range.length === 8 * KB).length,
    async pass(seconds: number) {
      await heard()
      vi.advanceTimersByTime(seconds * 1000)
      await settle()
    },
    async lookUp(index: number, times: number) {
      const range = { name: inherited[index].name, offset: 0, length: 100 }
      await Promise.all(Array.from({ length: times }, () => slot.readLocal(range) ?? slot.fetch(range)))
    },
  }
}

test('inherited files are downloaded once the slots have started, the first ones first', async () => {
  const { files, pass, local, use } = await restored(24 * KB)
  await pass(2)
  expect(local()).toEqual([])
  files.started()
  await pass(2)

  expect(local()).toEqual([0, 1, 2])
  expect(use()).toEqual({ usedBytes: 24 * KB, limitBytes: 24 * KB, wantedBytes: 80 * KB, limitedBy: 'setting' })
})

test('under uniform keys no file displaces another, and under skewed ones the hottest do', async () => {
  const { files, pass, lookUp, local, downloads, onDisk } = await restored(24 * KB)
  files.started()
  await pass(1)
  for (let second = 0; second < 20; second++) {
    for (let index = 0; index < 10; index++) await lookUp(index, 20 + ((second * 7 + index * 3) % 10))
    await pass(1)
  }
  expect([local(), downloads()]).toEqual([[0, 1, 2], 3])

  for (let second = 0; second < 10; second++) {
    for (const index of [1, 7, 9]) await lookUp(index, 200)
    await pass(1)
  }
  expect([local(), downloads(), onDisk().length]).toEqual([[1, 7, 9], 5, 3])
})

test('the next epoch in this worker finds the copies, and those that it does not want go', async () => {
  const { files, pass, end, run, inherited, downloads, onDisk, background, close, parent } = await restored()
  files.started()
  await pass(1)
  end()
  const { slot, heard } = run({ epoch: 3 })
  slot.adopt(inherited.slice(0, 2))
  await heard()
  vi.advanceTimersByTime(31_000)
  await background.settled()

  expect(slot.readLocal({ name: inherited[1].name, offset: 0, length: 8 * KB })).toEqual(contentOf(1))
  expect([downloads(), onDisk().length]).toEqual([10, 2])
  await close()
  expect(readdirSync(parent)).toEqual([])
})

test('the cache gives up space that others have taken', async () => {
  const { files, pass, local, use } = await restored()
  files.started()
  await pass(1)
  vi.spyOn(CacheFolder.prototype, 'roomBytes').mockReturnValue(16 * KB)
  await pass(1)

  expect(local()).toHaveLength(2)
  expect(use()).toMatchObject({ usedBytes: 16 * KB, limitBytes: 16 * KB, limitedBy: 'free-space' })
})

test('a disk that fails costs only its copies, and is tried again later', async () => {
  const { files, slot, write, pass, use, parent, objects } = await restored()
  await write(20)
  for (const name of readdirSync(parent)) rmSync(join(parent, name), { recursive: true })
  const { name } = await write(21)
  expect([slot.isLocal(name), objects.stored.has(slot.locate(name)), use().limitedBy]).toEqual([false, true, 'failure'])

  files.started()
  await pass(31)
  expect(slot.readLocal({ name, offset: 0, length: 5 })).toEqual(contentOf(21, 5))
})

test('a copy that is cut short is never passed off as the file', async () => {
  const { run, onDisk } = createWorker()
  const { slot, write } = run()
  const { name } = await write(1)
  truncateSync(onDisk()[0], 100)

  expect(slot.readLocal({ name, offset: 0, length: KB })).toBeUndefined()
  expect(slot.isLocal(name)).toBe(false)
  await waitFor('its removal', () => onDisk().length === 0)
})

test("a killed worker's folder is removed, and a live one's is not", async () => {
  const parent = scratchFolder()
  const { pid: deadId } = spawnSync(process.execPath, ['--version'])
  const kept = [`millrace-state-${process.ppid}-a`, 'other']
  for (const name of [`millrace-state-${deadId}-a`, `millrace-state-${process.pid}-a`, ...kept])
    mkdirSync(join(parent, name))
  const neighbour = new CacheFolder({ parent })
  await neighbour.newPath()
  await new CacheFolder({ parent }).removeLeftovers()
  expect(readdirSync(parent)).toHaveLength(3)

  await neighbour.close()
  expect(readdirSync(parent).sort()).toEqual(kept)
})

test("a worker's allowance leaves room for its bundles and sinks", () => {
  const MB = 1024 * KB
  const roomOf = (diskMb: number) =>
    new CacheFolder({ parent: scratchFolder(), diskBytes: diskMb * MB }).roomBytes(1e12)
  expect([512, 10_240, 50].map((diskMb) => roomOf(diskMb) / MB)).toEqual([448, 9216, 0])
})
