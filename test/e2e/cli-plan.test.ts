import { existsSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { createSandbox, example, isAlive } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { jobSource, listen } from './cli-jobs.js'

const WORD_COUNT = [example('wordcount.ts'), '--input', 'book.txt']
const PRINT = 'env.from(elements([1])).print()'

describe('plan', () => {
  test('draws WordCount as three tasks', async () => {
    const { code, stdout } = await (await createSandbox()).run(['plan', '-p', '6', '--slots', '3', ...WORD_COUNT])
    expect(code).toBe(0)
    expect(stdout).toMatch(/JobGraph: 3 tasks\n.* \[1\]\n +↓ rebalance\n +tokenise \[6\]\n +↓ hash\n +sum → .* \[6\]\n/)
    expect(stdout).toMatch(/StreamGraph.*JobGraph.*ExecutionGraph.*Physical placement: 6 slots on 2 TaskManagers/s)
  })

  test.each([
    [['-p', '20', '--slots', '2'], 20, 10],
    [['-p8', '-Dparallelism.default=3', '-D', 'taskmanager.numberOfTaskSlots=4', '-t', 'yarn-per-job'], 8, 2],
  ])('%j needs %d slots on %d TaskManagers', async (flags, slots, taskManagers) => {
    const { stdout } = await (await createSandbox()).run(['plan', ...flags, '--json', ...WORD_COUNT])
    const graph = expect.any(Object)
    const graphs = { streamGraph: graph, jobGraph: graph, executionGraph: graph, placement: graph }
    expect(JSON.parse(stdout)).toMatchObject({ slots, taskManagers, ...graphs })
  })

  test('what a job prints or leaves open neither spoils the JSON nor holds the command', async () => {
    const millrace = await createSandbox()
    const noise = "console.log('loaded'); require('fs').writeSync(1, 'raw'); setInterval(() => {}, 1000)"
    await millrace.write('job.ts', jobSource(PRINT, noise))
    await millrace.write('millrace.yaml', 'parallelism:\n  default: 5\n')
    const { code, stdout, stderr } = await millrace.run(['plan', '--json', 'job.ts'])
    expect([code, JSON.parse(stdout).slots, stderr]).toEqual([0, 5, 'loaded\nraw'])
  })

  test('a builder that never returns can be interrupted, and leaves no process', async () => {
    const millrace = await createSandbox()
    await millrace.write('job.ts', jobSource("console.log('pid', process.pid); for (;;);"))
    const plan = millrace.start(['plan', 'job.ts'])
    const [, pid] = await plan.waitForOutput(/pid (\d+)/)
    plan.child.kill('SIGTERM')
    expect((await plan.exited).code).toBe(143)
    await waitFor('the builder to end', () => !isAlive(Number(pid)))
  })
})

test("FILE --help shows the job's own arguments; neither it nor list creates a home", async () => {
  const millrace = await createSandbox()
  const help = await millrace.run(['run', example('wordcount.ts'), '--help'])
  expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining('--socket') })
  expect(await millrace.run(['list', '--json'])).toMatchObject({ code: 0, stdout: '[]\n' })
  expect(existsSync(millrace.home)).toBe(false)
})

describe('bad input gives one message and exit code 1', () => {
  async function errorOf(args: string[], source = '') {
    const millrace = await createSandbox()
    await millrace.write('job.ts', source)
    const { code, stdout, stderr } = await millrace.run(args)
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' })
    expect(stderr.match(/^error: /gm)).toHaveLength(1)
    expect(stderr).not.toMatch(/node:internal|dist\/cli/)
    return stderr
  }

  test.each([
    [['run', 'absent.ts'], /There is no job file at .*absent\.ts/],
    [['run', '-Dparalelism.default=2', 'job.ts'], /Did you mean "parallelism\.default"\?/],
    [['run', '-t', 'mesos', 'job.ts'], /"mesos" is not supported.*per-job/],
    [['run', '--endpoint', '127.0.0.1', 'job.ts'], /must be a URL/],
    [['rnu'], /Did you mean run/],
    [['status', 'application_1700000000000_0001'], /There is no application application_1700000000000_0001/],
    [['cancel', 'wordcount'], /"wordcount" is not an application id/],
    [['dev', '--lease', '5'], /--lease must be at least 1s/],
  ])('%j', async (args, message) => {
    expect(await errorOf(args)).toMatch(message)
  })

  test.each([
    ['a syntax error', jobSource('env.from(]'), /job\.ts:3:12: Unexpected "\]"\n +3 \| +env\.from\(\]/],
    ['no sink', jobSource('env.from(elements([1]))'), /has no sink/],
    ['a throw in the builder', jobSource("throw new TypeError('no')"), /TypeError: no\n +at +job\.ts:3:9/],
    ['an exit in the builder', jobSource('process.exit(0)'), /job\.ts called process\.exit\(0\)/],
    ['a kill in the builder', jobSource("process.kill(process.pid, 'SIGKILL')"), /job\.ts was ended by SIGKILL/],
    ['an await that cannot settle', jobSource(PRINT, 'await new Promise(() => {})'), /never finishes loading/],
  ])('%s', async (_name, source, message) => {
    expect(await errorOf(['plan', 'job.ts'], source)).toMatch(message)
  })

  test('a busy port', async () => {
    const { port } = await listen()
    expect(await errorOf(['dev', '--port', `${port}`])).toContain(`Port ${port} is already in use`)
  })
})
