import { describe, expect, test, vi } from 'vitest'
import { runSeeds, Scenario } from './scenario.js'

// Compression has no bearing on what is simulated, and would take a third of the time.
vi.mock('../../lib/control/table/packed-json.js', () => ({ pack: JSON.stringify, unpack: JSON.parse }))

const { MILLRACE_SIMULATION_SEED: only, MILLRACE_SIMULATION_SEEDS: count = '200' } = process.env
const firstSeeds = (length: number) => Array.from({ length }, (_, seed) => seed)

test('every invariant holds under seeded faults', { timeout: 3_600_000 }, async () => {
  const tally = await runSeeds(only ? [Number(only)] : firstSeeds(Number(count)))
  if (process.env.MILLRACE_SIMULATION_SEEDS) console.info(tally)
  const paths = ['FINISHED', 'FAILED', 'CANCELED', 'poisoned', 'restarts', 'handovers', 'restores', 'dead letters']
  const operations = ['savepoint COMPLETED', 'stop COMPLETED', 'rescale COMPLETED']
  const kinds = [
    'session FINISHED',
    'driver FINISHED',
    'driver FAILED',
    'command FINISHED',
    'negotiator FINISHED',
    'further attempts',
  ]
  expect(only ? [] : [...paths, ...operations, ...kinds].filter((path) => !tally[path])).toEqual([])
})

test('a seed always gives the same run', async () => {
  const [first, second] = [new Scenario(7), new Scenario(7)]
  await first.run()
  await second.run()
  expect(second.referee.applications).toEqual(first.referee.applications)
})

describe('it catches a fence that is removed on purpose', () => {
  const without = (attribute: string) =>
    runSeeds(firstSeeds(250), ({ cloud }) => {
      cloud.table.ignored = [attribute]
    })

  test("the state's revision", () => expect(without('revision')).rejects.toThrow(/^Seed \d+ failed/))

  test("the lease's holder", () => expect(without('holder')).rejects.toThrow(/^Seed \d+ failed.*Two workers hold/))

  test("the lease's revocation", () =>
    expect(without('revokedAtMs')).rejects.toThrow(/^Seed \d+ failed.*Leaked workers/))

  test.each([
    ['the files that a worker holds', { held: [] }],
    ['the first file that it has yet to write', { nextSequence: Number.MAX_SAFE_INTEGER }],
  ])('%s', async (_, omission) => {
    const run = runSeeds(firstSeeds(250), ({ cloud }) => {
      cloud.alterInventory = (list) => ({ ...list, ...omission })
    })
    await expect(run).rejects.toThrow(/^Seed \d+ failed.*A file in use was deleted/)
  })

  test('the epoch and checkpoint of an acknowledgement', async () => {
    // Relabelling a stale report as current is the same as a machine that does not compare.
    const run = runSeeds(firstSeeds(250), ({ cloud, referee }) => {
      cloud.intercept = (body) => {
        const event = JSON.parse(body)
        const execution = referee.applications.get(event.applicationId)?.jobs[0]?.execution
        const [deployment] = event.report?.deployments ?? []
        if (!execution?.pending || !deployment?.acknowledged) return body
        deployment.epoch = execution.epoch
        deployment.acknowledged.checkpointId = execution.pending.request.id
        return JSON.stringify(event)
      }
    })
    await expect(run).rejects.toThrow(/^Seed \d+ failed.*(stale epoch|doubled|records, not|was lost|lacks)/)
  })
})
