import { existsSync } from 'node:fs'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { runProcess } from '../../../lib/runtime/processes/run-process.js'
import { isAlive } from '../../support/processes.js'
import { waitFor } from '../../support/wait-for.js'
import { MemoryServices } from '../memory-services.js'

/** Real processes, on services in memory. The test plays the control plane. */
function launch(line: string, { environment = {}, localResources = [], remainingMs = undefined, ...changes } = {}) {
  const services = new MemoryServices()
  const master = {
    role: 'command',
    attempt: 1,
    command: { commands: [line], environment, localResources, user: 'mary' },
  }
  const timing = { heartbeatIntervalMs: 50, heartbeatTimeoutMs: 60_000 }
  const request = { version: 1, applicationId: 'application_1', containerId: 'c1', slots: 0, memoryMb: 512, master }
  const exited = runProcess({ request: { ...request, ...timing, ...changes }, services, remainingMs }).then(
    () => services.reports.at(-1).exit,
  )
  const directive = { revision: 1, deployments: [], stop: true }
  const stop = () => services.inboxes.send('c1', { version: 1, type: 'directive', directive }).then(() => exited)
  onTestFinished(stop)
  const lines = (count: number, stream = 'stdout') =>
    waitFor(`${count} lines`, () => services.lines(stream).length >= count && services.lines(stream))
  return { services, exited, stop, lines }
}

/** Prints three ids: a child, one that ignores SIGTERM, and an orphan with its own session and no environment. */
const FAMILY = `sleep 600 & echo $!; (trap '' TERM; exec sleep 600) & echo $!; (env -i setsid bash -c 'echo $$; exec sleep 600 >&- 2>&-' &);`

describe('the environment', () => {
  test("expands YARN's markers, and values that refer to each other in any order", async () => {
    const environment = {
      CLASSPATH: '{{LIB}}/*<CPS>$LIB/b<CPS>\\$kept',
      LIB: '{{PWD}}/lib',
      PATH: '/opt/bin:$PATH',
      JSON: '{"a":{"b":"c d"}}',
      CONTAINER_ID: 'forged',
    }
    const { services, exited } = launch(
      `printf '%s\\n' "$PWD" "$CLASSPATH" "$PATH" "$JSON" '{{USER}}{{UNSET}}' $CONTAINER_ID <LOG_DIR> $LOG_DIRS $HOME`,
      { environment },
    )
    expect(await exited).toEqual({ reason: 'exited', code: 0 })
    const [work, ...rest] = services.lines('stdout')
    const logs = work.replace(/work$/, 'logs')
    const classPath = `${work}/lib/*:${work}/lib/b:$kept`
    expect(rest).toEqual([classPath, `/opt/bin:${process.env.PATH}`, environment.JSON, 'mary', 'c1', logs, logs, work])
    expect(existsSync(work)).toBe(false)
  })

  test("withholds the worker's credentials and settings, even from a reference", async () => {
    for (const name of ['AWS_SECRET_ACCESS_KEY', 'AWS_SESSION_TOKEN', 'MILLRACE_TABLE']) vi.stubEnv(name, 'private')
    onTestFinished(() => vi.unstubAllEnvs())
    const environment = { COPY: '$AWS_SESSION_TOKEN', AWS_REGION: 'given' }
    const { services, exited } = launch('echo {{MILLRACE_TABLE}}; env | grep -E "^(AWS|MILLRACE|COPY)" | sort', {
      environment,
    })
    await exited
    expect(services.lines('stdout')).toEqual(['', 'AWS_EC2_METADATA_DISABLED=true', 'AWS_REGION=given', 'COPY='])
  })
})

describe('the end', () => {
  test.each([
    ['echo why >&2; exit 3', { code: 3, message: 'why' }],
    ['no-such-program', { code: 127, message: expect.stringContaining('command not found') }],
    ['kill -9 $$', { code: 137 }],
  ])('of `%s` is reported as YARN would', async (line, exit) => {
    expect(await launch(line).exited).toEqual({ reason: 'exited', ...exit })
  })

  test('comes before the start if a resource cannot be had', async () => {
    const localResources = [{ name: 'a', type: 'FILE', source: 'hdfs://nn/a', objectKey: 'gone', bytes: 1 }]
    const { services, exited } = launch('echo ran', { localResources })
    expect(await exited).toMatchObject({ code: -1000, message: expect.stringContaining('"a" from hdfs://nn/a') })
    expect([services.reports.length, services.logged]).toEqual([1, []])
  })

  test('of the first process takes the rest with it', async () => {
    const { exited, lines } = launch(`(${FAMILY}) | head -3`)
    expect(await exited).toEqual({ reason: 'exited', code: 0 })
    expect((await lines(3)).map(Number).filter(isAlive)).toEqual([])
  })

  test.each(['stopped', 'error'])('reaches the whole tree when the reason is "%s"', async (reason) => {
    const { services, exited, stop, lines } = launch(`${FAMILY} wait`)
    const pids = (await lines(3)).map(Number)
    expect(pids.filter(isAlive)).toEqual(pids)
    if (reason === 'stopped') stop()
    else services.revoked.add('c1')
    expect(await exited).toMatchObject({ reason })
    expect(pids.filter(isAlive)).toEqual([])
  })

  test('comes at the deadline', async () => {
    expect(await launch('sleep 600', { remainingMs: 800 }).exited).toEqual({ reason: 'deadline' })
  })

  test('comes when the tree together, orphans included, uses too much memory', async () => {
    const hog = `(setsid "$NODE" -e 'globalThis.held = Buffer.alloc(80 << 20, 1); console.log(process.pid); setInterval(() => {}, 1e6)' &);`
    const { services, exited } = launch(`${hog.repeat(2)} sleep 600`, {
      memoryMb: 200,
      environment: { NODE: process.execPath },
    })
    expect(await exited).toEqual({ reason: 'memory', message: expect.stringMatching(/used \d+ MB.*limit is 200 MB/) })
    expect(services.lines('stdout').map(Number).filter(isAlive)).toEqual([])
  })
})

describe('the log', () => {
  test('gets the files in the log folder as they grow, once each, through a rotation', async () => {
    const { services, stop, lines } = launch(
      `cd <LOG_DIR>; mkfifo pipe; ln -s "$BASH" link; mkdir gc; echo one > gc/a.log; echo out > stdout; printf 'no break' > tm.err;
       trap 'mv gc/a.log gc/a.log.1; echo two >> gc/a.log.1; echo three > gc/a.log; exit' TERM; echo ready >> stdout; sleep 600 & wait`,
    )
    expect([await lines(2), await lines(1, 'info')]).toEqual([['out', 'ready'], ['[gc/a.log] one']])
    await stop()
    expect(services.lines('info')).toEqual(['[gc/a.log] one', '[gc/a.log] two', '[gc/a.log] three'])
    expect(services.lines('stderr')).toContain('no break')
  })

  test.each(['', '> <LOG_DIR>/stdout'])('loses nothing of a flood %s', async (redirection) => {
    const { services, exited } = launch(`seq 1500000 ${redirection}`)
    await exited
    const lines = services.lines('stdout')
    expect([lines.length, lines.findIndex((line, index) => line !== String(index + 1))]).toEqual([1_500_000, -1])
  })
})
