import { setImmediate as nextTurn } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { decodeValues, encodeValues } from '../../../../lib/core/codec/values.js'
import { keyGroupRange } from '../../../../lib/core/graph/key-groups.js'
import { storeSizes } from '../../../../lib/stream/state/store-sizes.js'
import { AFTER_ALL, uint16At, uint16Bytes } from '../../../../lib/stream/state/table/bytes.js'
import { FileAccess } from '../../../../lib/stream/state/table/file-access.js'
import { FileCache } from '../../../../lib/stream/state/table/file-cache.js'
import { storedFilesOf } from '../../../../lib/stream/state/table/sorted-file.js'
import { Table } from '../../../../lib/stream/state/table/table.js'
import { diceOf, StrictFiles } from '../strict-files.js'

const GROUPS = 12
const SEEDS = Number(process.env.STATE_SEEDS ?? 3)

/** The tables of all subtasks in one epoch. */
function openTables(files, groupAt, sizes, parallelism, checkpoint) {
  const epoch = { isOver: false, errors: [], working: 0, compacts: files.roll(3) < 2 }
  const cache = new FileCache(sizes)
  files.users = new Map()
  // A worker that has died releases nothing.
  const own = Object.create(files, { release: { value: (...args) => epoch.isOver || files.release(...args) } })
  own.write = (bytes) => files.write(bytes)
  const services = {
    access: new FileAccess(own, cache, (error) => error),
    sizes,
    async background(work) {
      epoch.working++
      await work().catch((error) => epoch.isOver || epoch.errors.push(error))
      epoch.working--
    },
    pace: () => (epoch.isOver ? Promise.reject(new Error('stopped')) : files.roll(4) === 1 ? nextTurn() : undefined),
    mayCompact: () => epoch.compacts,
    turnToCompact() {},
    progressed() {},
  }
  epoch.subtasks = Array.from({ length: parallelism }, (_, subtask) => {
    const keyGroups = keyGroupRange(subtask, parallelism, GROUPS)
    const table = new Table({ groupAt, filtered: true }, services)
    const overlaps = (other) => other.keyGroups.last >= keyGroups.first && other.keyGroups.first <= keyGroups.last
    table.restore(decodeValues(checkpoint).filter(overlaps), keyGroups)
    return { keyGroups, table }
  })
  epoch.tableOf = (group) => epoch.subtasks.find(({ keyGroups }) => group <= keyGroups.last).table
  epoch.freeze = () => {
    for (const { table } of epoch.subtasks) table.freeze()
  }
  epoch.finish = () =>
    Promise.all(epoch.subtasks.map(async ({ keyGroups, table }) => ({ keyGroups, runs: await table.finishSnapshot() })))
  return epoch
}

function entriesOf(table, from = '', to = AFTER_ALL) {
  const entries = []
  for (const scan = table.newScan(from); scan.from !== to; ) entries.push(...table.read(scan, to, 7))
  return entries
}

const byKey = ([a], [b]) => (a < b ? -1 : 1)
const filesOf = (bequests) => storedFilesOf(bequests.flatMap(({ runs }) => runs.flatMap(({ files }) => files)))

describe.each([
  ['by key group first', 0],
  ['by time first', 1],
])('a table that is filed %s', (_, groupAt) => {
  test.each(Array.from({ length: SEEDS }, (_, seed) => seed))(
    'does what a Map would, through flushes, compactions, crashes and rescales (seed %i)',
    async (seed) => {
      const roll = diceOf(seed)
      const files = new StrictFiles(roll)
      const sizes = {
        ...storeSizes(2 ** 20),
        blockBytes: 32 << roll(4),
        fileBytes: 256 << roll(4),
        inlineBytes: [1, 300, 2000][roll(3)],
        spanBytes: 64 << roll(6),
        summaryCacheBytes: [1, 2 ** 20][roll(2)],
        blockCacheBytes: [1, 2 ** 20][roll(2)],
      }
      const anyKey = () => {
        const group = roll(GROUPS)
        const time = String.fromCharCode(roll(6)).repeat(groupAt)
        return [
          time +
            uint16Bytes(group) +
            ['', 'a', 'a\0', 'a\xfe', 'long key '][roll(5)] +
            'xyz'.slice(roll(4)) +
            'k'.repeat(roll(3)),
          group,
        ]
      }
      const anyValue = () => `value ${roll(1000)}`.repeat(roll(20) === 0 ? 40 : 1)
      let model = new Map()
      let stored = { model: new Map(), checkpoint: encodeValues([]) }
      let epoch = openTables(files, groupAt, sizes, 1, stored.checkpoint)
      let pending

      function change(changed, isBeforeBarrier) {
        const [key, group] = anyKey()
        // As in the cache, a key is written for the barrier only before anything later has changed it.
        if (isBeforeBarrier && (pending.changed.has(key) || pending.hasDeletedRange)) return
        if (!isBeforeBarrier) pending?.changed.add(key)
        const value = roll(3) === 0 ? '' : anyValue()
        epoch.tableOf(group).put(key, value, model.has(key) ? key.length + model.get(key).length : 0, isBeforeBarrier)
        for (const map of changed) value === '' ? map.delete(key) : map.set(key, value)
      }

      function deleteRange() {
        const [[from], [to]] = [anyKey(), anyKey()].sort(byKey)
        for (const { table } of epoch.subtasks) table.deleteRange(from, to, roll(200))
        for (const key of model.keys()) if (key >= from && key < to) model.delete(key)
        if (pending) pending.hasDeletedRange = true
      }

      function advanceCheckpoint() {
        if (!pending) {
          epoch.freeze()
          pending = { model: new Map(model), changed: new Set() }
        } else if (!pending.isFinishing) {
          const own = pending
          own.isFinishing = true
          epoch.finish().then((bequests) => {
            if (pending !== own) return
            stored = { model: own.model, checkpoint: encodeValues(bequests) }
            pending = undefined
            files.prune(filesOf(bequests))
          })
        }
      }

      function expectScan(from, to) {
        const expected = [...model].filter(([key]) => key >= from && key < to).sort(byKey)
        expect(epoch.subtasks.flatMap(({ table }) => entriesOf(table, from, to)).sort(byKey)).toEqual(expected)
      }

      for (let step = 0; step < 2500; step++) {
        const action = roll(400)
        const [key, group] = anyKey()
        if (action < 200) change([model], false)
        else if (action < 230 && pending && !pending.isFinishing) change([model, pending.model], true)
        else if (action < 290) expect(epoch.tableOf(group).get(key)).toBe(model.get(key))
        else if (action < 310) epoch.tableOf(group).flushOldest()
        else if (action < 315)
          epoch
            .tableOf(group)
            .prefetch([key])
            ?.catch(() => {})
        else if (action < 317) deleteRange()
        else if (action < 322) expectScan(key, AFTER_ALL)
        else if (action < 340) advanceCheckpoint()
        else if (action < 343) {
          epoch.isOver = true
          pending = undefined
          model = new Map(stored.model)
          const parallelism = roll(2) === 0 ? epoch.subtasks.length : 1 + roll(5)
          epoch = openTables(files, groupAt, sizes, parallelism, stored.checkpoint)
          expectScan('', AFTER_ALL)
          for (const [held, value] of model) expect(epoch.tableOf(uint16At(held, groupAt)).get(held)).toBe(value)
        } else await nextTurn()
        if (epoch.errors.length > 0) throw epoch.errors[0]
      }
      expectScan('', AFTER_ALL)
      epoch.isOver = true
    },
  )
})

test('compaction gets through a large merge though no epoch lasts for more than two of its files', async () => {
  const files = new StrictFiles()
  const sizes = { ...storeSizes(2 ** 20), blockBytes: 256, fileBytes: 2048, inlineBytes: 1 }
  const keys = Array.from({ length: 600 }, (_, n) => `${uint16Bytes(n % GROUPS)}key ${n}`)
  const textOf = (key, round) => `${key} in round ${round} `.repeat(4)
  let bequests = []
  async function visit(work) {
    const epoch = openTables(files, 0, sizes, 1, encodeValues(bequests))
    await work(epoch.tableOf(0))
    epoch.freeze()
    bequests = await epoch.finish()
    epoch.isOver = true
    while (epoch.working > 0) await nextTurn()
  }
  const storedBytes = () => filesOf(bequests).reduce((sum, { bytes }) => sum + bytes, 0)
  const write = (round) => (table) => {
    for (const key of keys) table.put(key, textOf(key, round), round === 0 ? 0 : key.length + textOf(key, 0).length)
  }
  await visit(write(0))
  const liveBytes = storedBytes()
  await visit(write(1))
  expect(storedBytes()).toBeGreaterThan(1.9 * liveBytes)

  let epochs = 0
  const writtenBefore = files.counts.writtenBytes
  for (; bequests[0].runs.length > 1; epochs++) {
    expect(epochs).toBeLessThan(100)
    await visit(async (table) => {
      const { writtenBytes } = files.counts
      while (files.counts.writtenBytes === writtenBytes && table.measure().debtBytes > 0) await nextTurn()
      await nextTurn()
    })
  }
  expect(epochs).toBeGreaterThan(10)
  expect(storedBytes()).toBeLessThan(1.05 * liveBytes)
  expect(files.counts.writtenBytes - writtenBefore).toBeLessThan(2.1 * liveBytes)
  await visit((table) => expect(entriesOf(table)).toEqual(keys.map((key) => [key, textOf(key, 1)]).sort(byKey)))
})
