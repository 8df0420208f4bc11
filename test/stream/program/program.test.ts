import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { MAX_LIVE_JOBS } from '../../../lib/core/protocol/container-process.js'
import { drive } from '../../../lib/stream/program/drive.js'
import { ExecutionKeys } from '../../../lib/stream/program/execution-keys.js'
import {
  arg,
  defineJob,
  defineProgram,
  elements,
  InputError,
  JobCancelledError,
  JobFailedError,
} from '../../../lib/stream/sdk/index.js'
import { runProgram, testSink } from '../../../lib/stream/testing/index.js'

const echo = defineJob('echo', { text: arg.string('Any') }, (env, { text }) => env.from(elements([text])).collect())
const broken = defineJob('broken', (env) =>
  env
    .from(elements([7]))
    .map(() => {
      throw new Error('No luck.')
    })
    .name('explode')
    .print(),
)
const endless = defineJob('endless', (env) =>
  env
    .from({
      name: 'silence',
      bounded: false,
      async *read() {
        yield await new Promise<never>(() => {})
      },
    })
    .print(),
)
const programOf = (driver) => defineProgram('test', { jobs: { echo, broken, endless } }, driver)

describe('a driver', () => {
  test("passes every kind of argument, and gets each collect's records as they were", async () => {
    const declared = {
      text: arg.string('Any'),
      maxCount: arg.number('Any'),
      wait: arg.duration('Any'),
      loud: arg.flag('Any'),
      mode: arg.choice('Any', ['a', 'b']).default('b'),
      list: arg.custom('Any', 'LIST', (text) => text.split(',')),
    }
    const mirror = defineJob('mirror', declared, (env, args) => [
      env.from(elements([args])).collect(),
      env.from(elements([10n ** 20n, new Date(5)])).collect('exact'),
    ])
    const seen = []
    const program = defineProgram(
      'p',
      { args: { n: arg.number('Any') }, jobs: { mirror } },
      async ({ execute, args }) => {
        const result = await execute('mirror', {
          text: '--a=b\n',
          maxCount: args.n,
          wait: '2s',
          loud: false,
          list: 'x,y',
        })
        seen.push(result.collected(), result.collected('exact'))
        expect(() => result.collected('other')).toThrow('collects nothing as "other". It collects "result", "exact".')
      },
    )
    await runProgram(program, { args: ['--n', '-1e-7'] })
    expect(seen).toEqual([
      [{ text: '--a=b\n', maxCount: -1e-7, wait: 2000, loud: false, mode: 'b', list: ['x', 'y'] }],
      [10n ** 20n, new Date(5)],
    ])
  })

  test("can catch one job's failure while another succeeds", async () => {
    let caught
    const { executions } = await runProgram(
      programOf(async ({ execute }) => {
        const failing = execute('broken')
        await execute('echo', { text: 'fine' })
        caught = await failing.catch((error) => error)
      }),
    )
    expect(caught).toBeInstanceOf(JobFailedError)
    expect(caught).toMatchObject({ job: 'broken', failure: { operator: 'explode', record: '7' } })
    expect(executions.map(({ key, state }) => `${key} ${state}`)).toEqual(['broken#1 FAILED', 'echo#1 FINISHED'])
  })

  test('cancels a job by its signal, starts none for a spent signal, and takes the rest with it', async () => {
    const { executions } = await runProgram(
      programOf(async ({ execute }) => {
        const controller = new AbortController()
        const { signal } = controller
        const stopped = execute('endless', {}, { signal })
        execute('endless')
        controller.abort()
        await expect(stopped).rejects.toBeInstanceOf(JobCancelledError)
        await expect(execute('echo', { text: '' }, { signal })).rejects.toThrow('Job "echo" was cancelled.')
      }),
    )
    expect(executions.map(({ key, state }) => `${key} ${state}`)).toEqual(['endless#1 CANCELED', 'endless#2 CANCELED'])
  })

  test.each([
    [['ecko'], /no job "ecko".*echo/],
    [['toString'], /no job "toString"/],
    [['echo'], /needs --text/],
    [['echo', { txet: 'a' }], /no argument "txet"/],
    [['echo', { text: ['a'] }], /must be text, a number or a boolean/],
    [['echo', ['--text', 'a']], /as an object/],
    [['echo', { text: 'a' }, { parallelism: 0 }], /parallelism\.default must be/],
    [['echo', { text: 'a' }, { settings: { nope: '1' } }], /Unknown setting "nope"/],
    [['echo', { text: 'a' }, { key: 'echo#1' }], /other than #/],
  ])('is refused execute%j', async (parameters, message) => {
    const error = await runProgram(programOf(({ execute }) => execute(...parameters))).catch((caught) => caught)
    expect(error).toBeInstanceOf(InputError)
    expect(error.message).toMatch(message)
  })

  test('cannot use one key twice', async () => {
    const twice = programOf(({ execute }) =>
      Promise.all(['a', 'b'].map((text) => execute('echo', { text }, { key: 'k' }))),
    )
    await expect(runProgram(twice)).rejects.toThrow('Two executions have the key "k"')
  })

  test('has no more jobs under way than an application may, and the rest follow in order', async () => {
    const ordered = []
    let live = 0
    let most = 0
    const host = {
      async execute({ args }) {
        ordered.push(args[0])
        most = Math.max(most, ++live)
        await new Promise(setImmediate)
        live--
        return { state: 'FINISHED', jobId: 'j', results: () => [] }
      },
      cancel() {},
    }
    const texts = Array.from({ length: 3 * MAX_LIVE_JOBS }, (_, index) => String(index))
    const many = programOf(({ execute }) => Promise.all(texts.map((text) => execute('echo', { text }))))
    await drive(many, { args: [], settings: {}, attempt: 1, earlier: [] }, host)
    expect([most, ordered]).toEqual([MAX_LIVE_JOBS, texts.map((text) => `--text=${text}`)])
  })

  test("has a test's sinks in place of a job's own", async () => {
    const sink = testSink()
    await runProgram(
      programOf(({ execute }) => execute('echo', { text: 'a' })),
      { replace: { echo: { collect: sink } } },
    )
    expect(sink.take()).toEqual(['a'])
  })
})

describe('a driver that is run again', () => {
  test('finds its jobs, even equal ones, and goes on to new ones', async () => {
    const ids = []
    const first = await runProgram(
      programOf(async ({ execute, attempt }) => {
        for (let round = 0; round <= attempt; round++) ids.push((await execute('echo', { text: 'same' })).jobId)
      }),
    )
    const { executions } = await first.rerun()
    expect(executions.map(({ key }) => key)).toEqual(['echo#1', 'echo#2', 'echo#3'])
    expect([ids.slice(2, 4), new Set(ids).size]).toEqual([ids.slice(0, 2), 3])
  })

  test.each([
    ['arguments', (attempt) => [{ text: attempt }], /"echo#1".*"echo --text=1", and this one asks for "echo --text=2"/],
    ['arguments under a key', (attempt) => [{ text: attempt }, { key: 'daily' }], /Under the key "daily"/],
    ['settings', (attempt) => [{ text: 'a' }, { parallelism: attempt }], /with other settings/],
  ])('is refused other %s', async (_what, parameters, message) => {
    const { rerun } = await runProgram(programOf(({ execute, attempt }) => execute('echo', ...parameters(attempt))))
    await expect(rerun()).rejects.toThrow(message)
  })

  test('gets the same key for the same request, in any order', () => {
    const ask = fc.record({
      job: fc.constantFrom('a', 'b'),
      args: fc.array(fc.constantFrom('x', 'y'), { maxLength: 2 }),
    })
    const orders = fc
      .array(ask, { maxLength: 30 })
      .chain((asks) => fc.tuple(fc.constant(asks), fc.shuffledSubarray(asks, { minLength: asks.length })))
    const attempt = (asks, earlier) => {
      const keys = new ExecutionKeys(earlier)
      const whole = asks.map((one) => ({ ...one, settings: {}, graphFingerprint: '' }))
      return whole.map((one) => ({ ...one, key: keys.claim(one, undefined) }))
    }
    const byKey = (claims) => new Map(claims.map((claim) => [claim.key, claim]))
    const property = fc.property(orders, ([asks, shuffled]) => {
      const first = attempt(asks, [])
      expect(byKey(first).size).toBe(asks.length)
      expect(byKey(attempt(shuffled, first))).toEqual(byKey(first))
    })
    fc.assert(property, { seed: 5 })
  })
})

test.each([
  [['p', { jobs: {} }, () => {}], /its jobs by name/],
  [['p', { jobs: [echo] }, () => {}], /its jobs by name/],
  [['p', { jobs: { echo: () => {} } }, () => {}], /with defineJob/],
  [['p', { jobs: { 'a.b': echo } }, () => {}], /letters, digits/],
  [['p', { args: { n: 1 }, jobs: { echo } }, () => {}], /Declare argument "n" of program "p"/],
  [['p', () => {}], /defineProgram takes/],
])('defineProgram refuses a malformed program (%#)', (parameters, message) => {
  expect(() => defineProgram(...parameters)).toThrow(message)
})
