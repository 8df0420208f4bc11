import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { example, isAlive, openSandbox, type Sandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { applicationIdIn, committedRecords, ENDLESS, jobSource, jsonLines, listen } from './cli-jobs.js'

const NO_RESTART = '-Drestart-strategy.type=none'

let millrace: Sandbox
let endpoint: string
let jobs = 0

beforeAll(async () => {
  millrace = await openSandbox()
  endpoint = (await millrace.dev(['-Dyarn.nodemanager.resource.memory-mb=32768'])).endpoint
})

afterAll(() => millrace.dispose())

async function start(source: string, flags: string[] = []) {
  return millrace.start(['run', ...flags, await millrace.write(`job-${++jobs}.ts`, source)])
}

const run = async (source: string, flags?: string[]) => (await start(source, flags)).exited

async function applicationOf(output: string) {
  return (await fetch(`${endpoint}/api/v1/applications/${applicationIdIn(output)}`)).json()
}

describe('a job that succeeds', () => {
  test('WordCount at -p 6 --slots 3 runs in two worker processes, and status shows its path', async () => {
    const words = Array.from({ length: 6000 }, (_, index) => `w${(index * index) % 101}`)
    await millrace.write('book.txt', words.map((word, index) => word + (index % 7 ? ', ' : '\n')).join(''))
    const flags = ['-p', '6', '--slots', '3', example('wordcount.ts'), '--input', 'book.txt', '--output', 'out']
    const { code, stdout, stderr } = await millrace.run(['run', ...flags])
    expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: '' })

    const counts = new Map()
    const expected = words.map((word) => `${word} ${counts.set(word, (counts.get(word) ?? 0) + 1).get(word)}`)
    const records = await committedRecords(join(millrace.directory, 'out'))
    expect(records.map(({ word, count }) => `${word} ${count}`).sort()).toEqual(expected.sort())

    const pids = (await applicationOf(stderr)).containers.map(({ processId }) => processId)
    expect(new Set(pids.filter(Number.isInteger)).size).toBe(2)
    await waitFor('the workers to end', () => !pids.some(isAlive))

    const status = await millrace.run(['status', applicationIdIn(stderr)])
    expect(status.stdout).toMatch(
      /FINISHED.*tokenise \[6\].*Containers.*Timeline\n( +\d\d:\d\d:\d\d\.\d{3} [^\n]+\n){8}/s,
    )
  })

  test('results go to stdout, and the console, warnings and late drops to stderr', async () => {
    const { code, stdout, stderr } = await run(
      jobSource(
        `const times = env.from(elements([1.7e9, 1.7e9 + 5000, 1.7e9 + 1]))
          .withEventTime({ timestampMs: (time) => time, watermarks: watermarks.punctuated((time) => time) })
        times.filter((time) => (console.log('saw', time), time === 1.7e9)).map(() => 'printed').print()
        times.windowAll(windows.tumbling('1s')).count().map(() => ({ big: 1n })).collect()`,
        "import { watermarks, windows } from 'millrace'",
      ),
    )
    expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: 'printed\n{"big":"1"}\n{"big":"1"}\n' })
    expect(stderr).toContain('saw 1700005000\n')
    expect(stderr).toMatch(/Warning: .*seconds/)
    expect(stderr).toMatch(/Warning: .* dropped 1 late record\./)
    expect(stderr).not.toContain('\u001b')

    const logs = await millrace.run(['logs', '--json', applicationIdIn(stderr)])
    expect(jsonLines(logs.stdout)).toContainEqual(expect.objectContaining({ stream: 'print', text: 'printed' }))
  })

  test('the socket WordCount prints counts as lines are typed', async () => {
    const { port, connection } = await listen()
    const job = millrace.start(['run', example('wordcount.ts'), '--socket', `127.0.0.1:${port}`])
    const socket = await connection
    socket.write('Call me\n')
    await job.waitForOutput(/{"word":"me","count":1}/)
    socket.end('call\n')
    const { code, stdout } = await job.exited
    expect([code, jsonLines(stdout).at(-1)]).toEqual([0, { word: 'call', count: 2 }])
  })
})

describe('a job that fails', () => {
  test("a throw shows the operator, the user's line and the record, once", async () => {
    const body = "env.from(elements(['teapot'])).map((item) => { throw new Error('No price.') }).name('price').print()"
    const { code, stderr } = await run(jobSource(body), [NO_RESTART])
    expect(code).toBe(1)
    expect(stderr).toMatch(/failed after .*No price\.\n +operator +price.*\n +at +job-\d+\.ts:3:56\n +record +'teapot'/)
    expect(stderr.match(/No price/g)).toHaveLength(1)
  })

  test('an exit, or running out of memory, fails that job alone', async () => {
    const hoard = 'const all = []; for (;;) all.push(Array.from({ length: 1e5 }, (_, i) => i / 3))'
    const [exited, bloated, healthy] = await Promise.all([
      run(jobSource('env.from(elements([1])).map(() => process.exit(0)).print()'), [NO_RESTART]),
      run(jobSource(`env.from(elements([1])).map(() => { ${hoard} }).print()`), [
        NO_RESTART,
        '-Dtaskmanager.memory.process.size=256m',
      ]),
      run(jobSource('env.from(elements([1])).print()')),
    ])
    expect(exited).toMatchObject({ code: 1, stderr: expect.stringMatching(/failed.*process\.exit/) })
    expect(bloated).toMatchObject({ code: 1, stderr: expect.stringMatching(/failed.*(memory|heap)/) })
    expect(healthy).toMatchObject({ code: 0, stdout: '1\n' })
  })

  test("one that can never fit the cloud's settings is refused with both numbers", async () => {
    const { code, stderr } = await run(ENDLESS, ['-p', '20'])
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^error: .*20 .*32,768 MB/)])
  })
})

describe('cancelling', () => {
  test('Ctrl-C cancels a job in an endless loop, and its worker ends', async () => {
    const job = await start(
      jobSource("env.from(elements([1])).map(() => { console.log('spinning'); for (;;); }).print()"),
    )
    await job.waitForOutput(/spinning/)
    job.child.kill('SIGINT')
    const { code, stderr } = await job.exited
    expect([code, stderr]).toEqual([130, expect.stringContaining('was cancelled')])
    const { state, containers } = await applicationOf(stderr)
    expect(state).toBe('KILLED')
    await waitFor('the worker to end', () => !isAlive(containers[0].processId))
  })

  test('a reader that leaves, as head does, cancels the job', async () => {
    const job = await start(ENDLESS)
    await job.waitForOutput(/tick 1/)
    job.child.stdout.destroy()
    const { code, stderr } = await job.exited
    expect([code, (await applicationOf(stderr)).state]).toEqual([141, 'KILLED'])
  })
})

test('a detached job is followed, saved, rescaled, stopped and resumed', async () => {
  const file = await millrace.write('endless.ts', ENDLESS)
  const submit = ['run', '-d', '--idempotency-key', 'once', file]
  const { stdout } = await millrace.run(submit)
  const id = applicationIdIn(stdout)
  expect([stdout, (await millrace.run(submit)).stdout]).toEqual([`${id}\n`, `${id}\n`])
  const logs = millrace.start(['logs', '-f', id], { MILLRACE_HOME: 'elsewhere', MILLRACE_ENDPOINT: endpoint })
  await logs.waitForOutput(/tick 1\n/)

  expect((await millrace.run(['savepoint', id])).stdout).toMatch(/^s3:\/\/\S+\n$/)
  expect((await millrace.run(['rescale', id, '-p', '2'])).code).toBe(0)
  expect((await applicationOf(id)).jobs[0].parallelism).toBe(2)
  expect((await millrace.run(['redrive', id, '--json'])).stdout).toContain('"redriven": 0')
  const savepoint = (await millrace.run(['stop', id])).stdout.trim()
  expect((await logs.exited).code).toBe(0)

  const resumed = millrace.start(['run', '-s', savepoint, file])
  await resumed.waitForOutput(/tick \d+\n/)
  expect(resumed.stdout).not.toContain('tick 1\n')
  expect((await millrace.run(['cancel', applicationIdIn(resumed.stderr)])).code).toBe(0)
  expect(await resumed.exited).toMatchObject({ code: 1, stderr: expect.stringContaining('was cancelled') })
})
