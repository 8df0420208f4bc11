import { execFile } from 'node:child_process'
import { readFile, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { openSandbox, type Sandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'

let millrace: Sandbox
let endpoint: string

beforeAll(async () => {
  millrace = await openSandbox()
  endpoint = (await millrace.dev()).endpoint
})
afterAll(() => millrace.dispose())

const ticker = (name: string, steps: string, imports = '') => `import { defineJob, defineSource } from 'millrace'
${imports}
const ticks = defineSource({
  name: 'ticks',
  bounded: false,
  async *read({ signal }) {
    while (!signal.aborted) yield { records: [await new Promise((resolve) => setTimeout(resolve, 100, 1))] }
  },
})
export default defineJob('${name}', (env) => { env.from(ticks).uid('ticks')${steps}.print().uid('print') })
`

const scrape = () => fetch(`${endpoint}/metrics`)

const statesOf = async (name: string) => {
  const { items } = await (await fetch(`${endpoint}/api/v1/applications?name=${name}`)).json()
  return items.map(({ state }) => state)
}

test.concurrent('init writes a project whose job and test run with no install, and overwrites nothing', async () => {
  const notes = await millrace.write('shop/README.md', 'mine')
  expect((await millrace.run(['init', 'shop'])).stderr).toContain('Kept your README.md')
  const { dependencies } = JSON.parse(await readFile(join(millrace.directory, 'shop/package.json'), 'utf8'))
  expect(dependencies).toEqual({ millrace: expect.stringMatching(/^file:vendor\/millrace-[\d.]+\.tgz$/) })
  const env = { PATH: process.env.PATH, MILLRACE_HOME: millrace.home, npm_config_update_notifier: 'false' }
  const npm = (script: string) => promisify(execFile)('npm', [script], { cwd: join(millrace.directory, 'shop'), env })
  const [started, tested] = await Promise.all([npm('start'), npm('test')])
  expect(started.stdout).toContain('{"user":"ada","minute":"2026-03-02T09:00:00.000Z","clicks":3}')
  expect(tested.stdout).toMatch(/pass 2\b/)

  const job = await millrace.write('shop/job.ts', 'mine')
  await rm(join(millrace.directory, 'shop/job.test.ts'))
  expect(await millrace.run(['init', 'shop'])).toMatchObject({ code: 1, stderr: expect.stringContaining('has job.ts') })
  expect(await Promise.all([notes, job].map((path) => readFile(path, 'utf8')))).toEqual(['mine', 'mine'])
  await expect(readFile(join(millrace.directory, 'shop/job.test.ts'))).rejects.toThrow('ENOENT')
})

test.concurrent('run --watch cancels the run at a save, and outlives a syntax error', async () => {
  const word = await millrace.write('watched/word.ts', "export const word = 'first'")
  await millrace.write('watched/job.ts', ticker('watched', '.map(() => word)', "import { word } from './word.js'"))
  const watch = millrace.start(['run', '--watch', 'watched/job.ts'])
  await watch.waitForOutput(/first/)
  await millrace.write('watched/word.ts', 'export const word = = 2')
  await watch.waitForOutput(/word.ts:1:21: Unexpected "="[\s\S]*Waiting for a save/)
  expect(await statesOf('watched')).toEqual(['KILLED'])
  // As many editors save.
  await rename(await millrace.write('word.tmp', "export const word = 'second'"), word)
  await watch.waitForOutput(/second/)
  watch.child.kill('SIGINT')
  expect((await watch.exited).code).toBe(130)
  expect(await statesOf('watched')).toEqual(['KILLED', 'KILLED'])
})

test.concurrent('run --replace leaves a job running if its state does not fit, and otherwise takes it over', async () => {
  const version = (uid: string) =>
    millrace.write(`${uid}/job.ts`, ticker('tally', `.keyBy(String).reduce((a, b) => a + b).uid('${uid}')`))
  const [same, renamed] = await Promise.all([version('sum'), version('total')])
  const id = (await millrace.run(['run', '-d', same])).stdout.trim()
  await millrace.start(['logs', '-f', id]).waitForOutput(/print +3\n/)

  const hasLookups = async () => /millrace_operator_state_hit_ratio\{.*\} 1\n/.test(await (await scrape()).text())
  await waitFor("the state's figures", hasLookups)

  const [refused, why, status, metrics] = await Promise.all([
    millrace.run(['run', '--replace', id, renamed]),
    millrace.run(['why', '--check', id]),
    millrace.run(['status', id]),
    scrape(),
  ])
  expect(refused).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/\(uid sum\) is not in the job.*still running/s),
  })
  expect(why).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Job "tally" is healthy/) })
  expect(status.stdout).toMatch(/Keyed state\n.*\n +reduce .* 100% +0\/s .*\n\n +Heap and disk\n.*\n +container_.* of /)
  expect(await metrics.text()).toContain(`millrace_application_healthy{application_id="${id}"} 1`)

  const successor = millrace.start(['run', '--replace', id, same])
  await successor.waitForOutput(/^\d+\n/)
  expect(Number.parseInt(successor.stdout, 10)).toBeGreaterThan(3)
  expect(await statesOf('tally')).toEqual(['RUNNING', 'FINISHED'])
  const { findings } = await (await fetch(`${endpoint}/api/v1/applications/${id}/diagnosis`)).json()
  expect((await millrace.run(['why', id])).stdout).toBe(`${findings[0].summary}\n`)
})
