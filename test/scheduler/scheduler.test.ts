import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { type Ledger, stepLedger } from '../../lib/scheduler/ledger.js'
import { sizeContainers } from '../../lib/scheduler/sizing.js'
import { parseClusterSettings } from '../../lib/settings/cluster-settings.js'

const small = parseClusterSettings({
  'yarn.nodemanager.resource.memory-mb': '8192',
  'yarn.scheduler.capacity.maximum-applications': '3',
})

function openLedger(cluster = small) {
  let ledger: Ledger = { accounts: [] }
  return (applicationId: string, revision: number, gigabytes: number) => {
    const wanted = { memoryMb: gigabytes * 1024, vcores: gigabytes }
    const next = stepLedger(ledger, { applicationId, queue: 'default', revision, wanted }, cluster)
    ledger = next.ledger
    return {
      ...next.answer,
      admitted: next.admitted.map((account) => account.applicationId),
      accounts: ledger.accounts,
    }
  }
}

describe('the ledger', () => {
  test('grants all or nothing, in order of asking', () => {
    const request = openLedger()
    expect(request('a', 1, 6).outcome).toBe('granted')
    expect(request('b', 1, 4)).toMatchObject({
      reason:
        'Waiting for 4,096 MB and 4 vcores: queue "default" has 6,144 MB and 6 vcores in use, of 8,192 MB and 128 vcores. Place in line: 1.',
    })
    expect(request('c', 1, 1)).toMatchObject({ reason: expect.stringContaining('Place in line: 2.') })
    expect(request('b', 1, 4)).toMatchObject({ reason: expect.stringContaining('Place in line: 1.') })
    expect(request('a', 2, 0).admitted).toEqual(['b', 'c'])
  })

  test('ignores a request that a later one has overtaken', () => {
    const request = openLedger()
    request('a', 2, 2)
    expect(request('a', 1, 8).accounts).toMatchObject([{ granted: { memoryMb: 2048 } }])
  })

  test('refuses what cannot fit, and one application too many, without taking a grant away', () => {
    const request = openLedger()
    for (const id of ['a', 'b', 'c']) request(id, 1, 1)
    expect(request('d', 1, 1)).toMatchObject({ outcome: 'refused', reason: expect.stringContaining('already has 3') })
    const { outcome, accounts } = request('a', 2, 9)
    expect(outcome).toBe('refused')
    expect(accounts.map(({ granted }) => granted.memoryMb)).toEqual([1024, 1024, 1024])
  })

  test('never grants more than there is, and is empty when all have left', () => {
    const ids = ['a', 'b', 'c', 'd']
    const requests = fc.array(fc.tuple(fc.constantFrom(...ids), fc.nat(5), fc.nat(9)), { maxLength: 30 })
    const property = fc.property(requests, (sequence) => {
      const request = openLedger()
      for (const each of sequence) {
        expect(request(...each).accounts.reduce((sum, { granted }) => sum + granted.memoryMb, 0)).toBeLessThanOrEqual(
          8192,
        )
      }
      expect(ids.map((id) => request(id, 6, 0)).at(-1)?.accounts).toEqual([])
    })
    fc.assert(property, { seed: 1 })
  })
})

describe('sizing', () => {
  const demand = { name: 'visits', slots: 20, taskManagers: 10, slotsPerTaskManager: 2 }
  const defaults = parseClusterSettings({})

  test('rounds memory up, and fits ten TaskManagers on the defaults', () => {
    expect(sizeContainers(demand, 1408, defaults)).toEqual({ memoryMb: 2048, vcores: 2 })
  })

  test('refuses what can never fit, with both numbers', () => {
    expect(() => sizeContainers(demand, 2048, small)).toThrow(
      'Job "visits" needs 20 slots (10 TaskManagers of 2,048 MB, 20,480 MB in all), but queue "default" can never exceed 8,192 MB.',
    )
    expect(() => sizeContainers(demand, 20_480, defaults)).toThrow(/20,480 MB, but .* at most 10,240 MB/)
    expect(() => sizeContainers({ ...demand, slots: 200, slotsPerTaskManager: 20 }, 2048, defaults)).toThrow(
      /200 vcores .* 128 vcores/,
    )
  })

  test('refuses limits that contradict each other', () => {
    expect(() => parseClusterSettings({ 'yarn.scheduler.minimum-allocation-mb': '20000' })).toThrow('must not exceed')
  })
})
