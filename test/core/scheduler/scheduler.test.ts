import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { pack } from '../../../lib/control/table/packed-json.js'
import { type Account, waits } from '../../../lib/core/scheduler/account.js'
import { type CapacityRequest, type Ledger, stepLedger, waitsIn } from '../../../lib/core/scheduler/ledger.js'
import { familyOf, leafQueue, leavesOf, rootQueue } from '../../../lib/core/scheduler/queues.js'
import { covers, NOTHING, plus } from '../../../lib/core/scheduler/resources.js'
import { checkJobFits, sizeContainer } from '../../../lib/core/scheduler/sizing.js'
import { parseClusterSettings } from '../../../lib/core/settings/cluster-settings.js'

const clusterOf = (queues: Record<string, string> = {}, vcores = 128) =>
  parseClusterSettings({
    'yarn.nodemanager.resource.memory-mb': '8192',
    'yarn.nodemanager.resource.cpu-vcores': String(vcores),
    ...Object.fromEntries(Object.entries(queues).map(([key, text]) => [`yarn.scheduler.capacity.${key}`, text])),
  })

const HALVES = { 'root.queues': 'default, hive', 'root.default.capacity': '50', 'root.hive.capacity': '50' }
const NESTED = {
  ...HALVES,
  'root.hive.maximum-capacity': '75',
  'root.hive.queues': 'day,night',
  'root.hive.day.capacity': '50',
  'root.hive.day.maximum-capacity': '50',
  'root.hive.night.capacity': '50',
}
const gigabytes = (count: number) => ({ memoryMb: count * 1024, vcores: count })

function openLedger(cluster = clusterOf()) {
  let ledger: Ledger = { accounts: [] }
  let revision = 0
  return (applicationId: string, count: number, more: Partial<CapacityRequest> = {}) => {
    const wanted = gigabytes(count)
    const request = {
      applicationId,
      queue: 'default',
      priority: 0,
      revision: ++revision,
      wanted,
      kept: wanted,
      ...more,
    }
    const {
      answers: [answer],
      admitted,
      ledger: next,
    } = stepLedger(ledger, [request], cluster)
    ledger = next
    return { ...answer, admitted: admitted.map((account) => account.applicationId), accounts: ledger.accounts }
  }
}

describe('the ledger', () => {
  test('grants all or nothing, by priority and then in order of asking', () => {
    const request = openLedger()
    expect(request('a', 6).outcome).toBe('granted')
    expect(request('b', 4)).toMatchObject({
      wait: {
        message:
          'Waiting for 4,096 MB and 4 vcores: the cluster has 6,144 MB and 6 vcores in use, of 8,192 MB and 128 vcores. Place in line: 1.',
      },
    })
    expect(request('c', 1)).toMatchObject({ wait: { limit: 'line', place: 2 } })
    expect(request('d', 3, { priority: 1 })).toMatchObject({ wait: { place: 1 } })
    expect(request('b', 4)).toMatchObject({ wait: { place: 2 } })
    expect(request('a', 0).admitted).toEqual(['d', 'b', 'c'])
  })

  test('counts vcores too', () => {
    const request = openLedger(clusterOf({}, 4))
    request('a', 3)
    expect(request('b', 2)).toMatchObject({ wait: { limit: 'cluster', used: { vcores: 3 }, maximum: { vcores: 4 } } })
  })

  test('lets a queue borrow, and keeps what comes free for one that is under its capacity', () => {
    const request = openLedger(clusterOf(HALVES))
    for (const id of ['a', 'b', 'c', 'd']) expect(request(id, 2).outcome).toBe('granted')
    request('e', 2)
    request('h', 4, { queue: 'hive' })
    expect(request('a', 0).admitted).toEqual([])
    expect(request('e', 2)).toMatchObject({ wait: { limit: 'reserved', queue: 'hive' } })
    expect(request('b', 0).admitted).toEqual(['h'])
  })

  test("holds a queue to its own maximum and to its parent's", () => {
    const request = openLedger(clusterOf(NESTED))
    expect(request('a', 4, { queue: 'day' })).toMatchObject({
      reason: expect.stringContaining('never exceed 3,072 MB'),
    })
    request('a', 3, { queue: 'day' })
    expect(request('b', 4, { queue: 'night' })).toMatchObject({ wait: { limit: 'queue-maximum', queue: 'hive' } })
    expect(request('c', 4).outcome).toBe('granted')
  })

  test('limits masters, exempts the first, and lets jobs pass those that wait', () => {
    const request = openLedger()
    const master = gigabytes(2)
    expect(request('a', 2, { master }).outcome).toBe('granted')
    expect(request('b', 2, { master })).toMatchObject({ wait: { limit: 'masters', maximum: { memoryMb: 1024 } } })
    expect(request('c', 2).outcome).toBe('granted')
    expect(request('a', 0).admitted).toEqual(['b'])
  })

  test("lets a driver's job pass an application that waits for the driver to end", () => {
    const request = openLedger()
    request('driver', 2, { master: gigabytes(2) })
    expect(request('whole', 8).outcome).toBe('waiting')
    expect(request('driver', 4, { master: gigabytes(2) }).outcome).toBe('granted')
  })

  test('takes back what an application gives up while it waits for more', () => {
    const request = openLedger()
    for (const count of [4, 8]) for (const id of ['a', 'b']) request(id, count)
    expect(request('b', 8, { kept: NOTHING }).admitted).toEqual(['a'])
  })

  test('fits in one item with as many applications as a cluster may have', () => {
    const ids = fc.sample(fc.tuple(fc.nat(100), fc.integer({ min: 1, max: 8 }), fc.nat(50)), {
      seed: 1,
      numRuns: 10_000,
    })
    const accounts = ids.map(([priority, size, revision], index) => ({
      applicationId: `application_1800000000000_${index * 7}`,
      queue: 'default',
      priority,
      revision,
      wanted: gigabytes(size),
      granted: NOTHING,
    }))
    expect(pack(stepLedger({ accounts }, [], clusterOf()).ledger).length).toBeLessThan(200 * 1024)
  })

  test('ignores a request that a later one has overtaken', () => {
    const request = openLedger()
    request('a', 2)
    expect(request('a', 8, { revision: 0 }).accounts).toMatchObject([{ granted: { memoryMb: 2048 } }])
  })

  test('refuses what cannot fit, and one application too many, without taking a grant away', () => {
    const request = openLedger(
      clusterOf({ ...HALVES, 'maximum-applications': '3', 'root.default.maximum-applications': '2' }),
    )
    for (const id of ['a', 'b']) request(id, 1)
    expect(request('c', 1)).toMatchObject({ reason: expect.stringContaining('"default" already has 2') })
    request('c', 1, { queue: 'hive' })
    expect(request('d', 1, { queue: 'hive' })).toMatchObject({ reason: expect.stringContaining('already has 3') })
    const { outcome, accounts } = request('a', 9)
    expect([outcome, ...accounts.map(({ granted }) => granted.memoryMb)]).toEqual(['refused', 1024, 1024, 1024])
  })
})

describe('whatever is asked', () => {
  const cluster = clusterOf(NESTED, 12)
  const queues = familyOf(rootQueue(cluster))
  const asks = fc.array(
    fc.record({
      queue: fc.constantFrom('default', 'day', 'night'),
      priority: fc.nat(2),
      memory: fc.integer({ min: 1, max: 8 }),
      vcores: fc.integer({ min: 1, max: 8 }),
      isMaster: fc.boolean(),
      ends: fc.option(fc.nat(20)),
    }),
    { maxLength: 20 },
  )

  /** Applications ask in turn, and some end meanwhile. Then those that hold something end, until none is left. */
  function play(check: (accounts: Account[]) => void) {
    const property = fc.property(asks, (sequence) => {
      const request = openLedger(cluster)
      let accounts: Account[] = []
      const send = (...args: Parameters<typeof request>) => {
        accounts = request(...args).accounts
        check(accounts)
      }
      for (const [index, { queue, priority, memory, vcores, isMaster, ends }] of sequence.entries()) {
        const wanted = { memoryMb: memory * 1024, vcores }
        send(String(index), 0, { queue, priority, wanted, master: isMaster ? wanted : undefined })
        if (ends !== null) send(String(ends), 0)
      }
      for (let holder = accounts.find((each) => !waits(each)); holder; holder = accounts.find((each) => !waits(each))) {
        send(holder.applicationId, 0)
      }
      expect(accounts).toEqual([])
    })
    fc.assert(property, { seed: 1, numRuns: 60 })
  }

  test('no queue exceeds its maximum, no grant is partial, and everyone is served in the end', () =>
    play((accounts) => {
      const isOver = queues.some((queue) => {
        const own = accounts.filter((account) => leavesOf(queue).some(({ name }) => name === account.queue))
        return !covers(queue.maximum, own.map(({ granted }) => granted).reduce(plus, NOTHING))
      })
      expect([isOver, accounts.filter(waits).some(({ granted }) => granted.memoryMb > 0)]).toEqual([false, false])
    }))

  test('all who wait have a reason and a place of their own, and a second round grants nothing', () =>
    play((accounts) => {
      const waiting = accounts.filter(waits)
      const reasons = waitsIn(
        { accounts },
        waiting.map(({ applicationId }) => applicationId),
        cluster,
      )
      const places = waiting.map(({ applicationId, queue }) => `${queue} ${reasons.get(applicationId)?.place}`)
      expect([reasons.size, new Set(places).size]).toEqual([waiting.length, waiting.length])
    }))
})

describe('sizing', () => {
  const requester = { asks: 'It asks for a container', memoryAdvice: '', vcoresAdvice: '' }
  const defaults = parseClusterSettings({})
  const demand = { name: 'visits', slots: 20, taskManagers: 10 }

  test.each([
    [0, 1024],
    [1024, 1024],
    [1408, 2048],
    [10_000, 10_240],
  ])('rounds %i MB up to %i', (memoryMb, granted) => {
    expect(sizeContainer({ memoryMb, vcores: 0 }, defaults, requester)).toEqual({ memoryMb: granted, vcores: 1 })
  })

  test('refuses what can never fit, with both numbers', () => {
    expect(() => checkJobFits(demand, gigabytes(2), leafQueue(clusterOf(), 'default'), NOTHING)).toThrow(
      'Job "visits" needs 20 slots (10 TaskManagers of 2,048 MB, 20,480 MB in all), but queue "default" can never exceed 8,192 MB.',
    )
    expect(() => sizeContainer(gigabytes(20), defaults, requester)).toThrow(/20,480 MB, but .* at most 10,240 MB/)
    expect(() => checkJobFits(demand, { memoryMb: 2048, vcores: 20 }, leafQueue(defaults, 'default'), NOTHING)).toThrow(
      /200 vcores .* 128 vcores/,
    )
  })
})

describe('settings', () => {
  test.each([
    [{ ...HALVES, 'root.hive.capacity': '40' }, 'add up to 90, not 100 (default 50, hive 40)'],
    [{ ...HALVES, 'root.hive.maximum-capacity': '20' }, 'is below its capacity (50)'],
    [{ ...HALVES, 'root.hive.queues': 'default' }, 'Two queues are named "default"'],
    [{ ...HALVES, 'root.hive.capacty': '1' }, 'Did you mean "yarn.scheduler.capacity.root.hive.capacity"?'],
    [{ 'root.hive.capacity': '50' }, "must be listed in its parent's"],
    [{ 'root.queues': 'a b' }, '"a b" will not do'],
  ])('%j are refused', (queues, message) => expect(() => clusterOf(queues)).toThrow(message))

  test('that contradict each other are refused', () => {
    expect(() => parseClusterSettings({ 'yarn.scheduler.minimum-allocation-mb': '20000' })).toThrow('must not exceed')
  })
})
