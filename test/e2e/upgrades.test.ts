import { cp } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { EVERY_STATE_TOTALS, FIRST_RELEASE, highestOf } from '../stream/first-release.js'
import { createSandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { committedRecords, jsonLines } from './cli-jobs.js'

async function open() {
  const sandbox = await createSandbox()
  const succeed = async (...args) => {
    const { code, stdout, stderr } = await sandbox.run(args)
    expect(code, stderr).toBe(0)
    return { id: stdout.trim(), stdout, stderr }
  }
  const status = async (id) => JSON.parse((await succeed('status', '--json', id)).stdout)
  return { ...sandbox, succeed, status }
}

test('a home of the first release opens whole: its suspended job ends exactly, and its savepoint restores', async () => {
  const { home, dev, write, succeed, status } = await open()
  await cp(join(FIRST_RELEASE, 'home'), home, { recursive: true })
  await dev()
  const id = 'application_1797827361311_0003'
  const ended = await waitFor(
    'the job to end',
    async () => {
      const application = await status(id)
      return application.finishedAtMs && application
    },
    90_000,
  )
  expect(ended).toMatchObject({ finalStatus: 'SUCCEEDED', jobs: [{ name: 'totals', state: 'FINISHED' }] })
  const reader = await write(
    'read.ts',
    `import { defineJob, files } from 'millrace'
export default defineJob('read', (env) => env.from(files.jsonLines('s3://millrace-local-bucket/outputs/totals')).collect())`,
  )
  const written = jsonLines((await succeed('run', reader)).stdout).map(({ shop, amount }) => `${shop} ${amount}`)
  const wanted = Array.from({ length: 600 }, (_, n) => `${n % 3} ${10 * (Math.floor(n / 3) + 1)}`)
  expect(written.sort()).toEqual(wanted.sort())

  const job = ['-c', 'everyState', join(FIRST_RELEASE, 'jobs.mjs'), '--pace', '1000000']
  const { stdout, stderr } = await succeed(
    'run',
    '-p',
    '3',
    '--slots',
    '3',
    '-s',
    'savepoint-ae04ff7124369388-6',
    ...job,
  )
  expect(highestOf(jsonLines(stdout))).toEqual(EVERY_STATE_TOTALS)
  expect(stderr).not.toMatch(/^ +(new|dropped) /m)
})

test('a step cannot be put behind records in flight, and the old job runs on', async () => {
  const { dev, run, write, succeed, status } = await open()
  await dev()
  const job = (step) =>
    write(
      'job.ts',
      `import { defineJob, sequence } from 'millrace'
const slowly = (n) => new Promise((resolve) => setTimeout(resolve, 1000, n))
export default defineJob('slow', (env) => env.from(sequence(1, 1e6)).rebalance().mapAsync(slowly, { concurrency: 1 })${step}.print())`,
    )
  const { id } = await succeed('run', '-d', '-Dexecution.checkpointing.interval=200ms', await job(''))
  await waitFor('checkpoints', async () => (await status(id)).jobs[0].checkpoints.completed > 1)
  expect((await succeed('plan', '--replace', id, await job(''))).stdout).toMatch(/kept +mapAsync .* on the way to it/)
  expect(await run(['run', '--replace', id, await job('.map(String)')])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/on the way to it, but the operators around it have changed.*still running/s),
  })
})

test('upgrades that would go wrong leave the old job running, and the advised one gives exact totals', async () => {
  const { directory, dev, run, write, succeed, status } = await open()
  await dev()
  const job = (pace, body) =>
    write(
      'job.ts',
      `import { defineJob, files, sequence } from 'millrace'
export default defineJob('shop', (env) => {
  const sales = env.from(sequence(1, 2000), { recordsPerSecond: ${pace} }).map((n) => ({ shop: n % 2, amount: 10, units: 1 }))
  ${body}.to(files.jsonLinesSink('out'))
})`,
    )
  const revenue = "sales.keyBy((s) => s.shop).sum('amount')"
  const units = "sales.keyBy((s) => s.shop).sum('units').print('units')\n"
  const { id } = await succeed('run', '-d', '-Dexecution.checkpointing.interval=200ms', await job(10, revenue))
  await waitFor('a commit', async () => (await committedRecords(join(directory, 'out')).catch(() => [])).length > 1)

  const refusal = async (body, ...flags) => {
    const { code, stderr } = await run(['run', ...flags, await job(1e6, body)])
    expect(code, stderr).toBe(1)
    return stderr
  }
  expect(await refusal(revenue.replace('s.shop', 'String(s.shop)'), '--replace', id)).toMatch(
    /stored keys of type number, but its key function now gives string.*is still running/s,
  )
  const [pin] = /\.uid\("sum-\w+"\)/.exec(await refusal(units + revenue, '--replace', id))
  expect((await status(id)).state).toBe('RUNNING')
  const fates = /kept +sum +uid \S+ +the sum of amount\n.*\n +new +sum +uid \S+ +the sum of units/
  expect((await succeed('plan', '--replace', id, await job(1e6, units + revenue + pin))).stdout).toMatch(fates)

  const { id: savepoint } = await succeed('stop', id)
  const stopped = await committedRecords(join(directory, 'out'))
  const hidden = `sales.map((s) => ({ ...s, shop: String(s.shop) }))${revenue.slice('sales'.length)}`
  expect(await refusal(hidden, '-s', savepoint)).toContain('has keys of type number')
  expect(await committedRecords(join(directory, 'out'))).toEqual(stopped)

  const upgraded = await job(1e6, units + revenue + pin)
  expect((await succeed('plan', '-s', savepoint, upgraded)).stdout).toMatch(fates)
  expect((await succeed('run', '-t', 'application', '-s', savepoint, upgraded)).stderr).toMatch(fates)
  const totals = (await committedRecords(join(directory, 'out'))).map(({ amount }) => amount)
  expect([totals.length, Math.max(...totals)]).toEqual([2000, 10_000])
})
