// Prerequisites: linux, bash, java, chromium, flink, flink-scripts, flink-examples, hadoop-client
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { launchChromium } from '../browser/chromium.js'
import { example } from '../support/cli.js'
import { PEERS } from './peers/catalog.js'
import { executorsOf, jvmsOf, LOOPBACK, openYarnCloud, QUICK_JVM, type YarnCloud } from './yarn-rpc/cloud.js'

const HOSTS = [
  'jobmanager.bind-host',
  'jobmanager.rpc.address',
  'taskmanager.bind-host',
  'taskmanager.host',
  'rest.bind-address',
]
/** Only the machine's load would run into these. */
const TIMEOUTS = [
  'pekko.ask.timeout',
  'heartbeat.timeout',
  'client.timeout',
  'slot.request.timeout',
  'resourcemanager.taskmanager-registration.timeout',
]

let cloud: YarnCloud
let home: string
let wordCount: string
let input: string
let env: Record<string, string>

/** Two Python packages carry the distribution between them. */
async function layOutFlink() {
  const [lib, scripts] = await Promise.all([PEERS.flink.install(), PEERS['flink-scripts'].install()])
  for (const folder of ['bin', 'conf']) cpSync(join(scripts, folder), join(home, folder), { recursive: true })
  cpSync(join(dirname(lib), 'bin'), join(home, 'bin'), { recursive: true })
  for (const folder of ['lib', 'log', 'plugins']) mkdirSync(join(home, folder))
  for (const jar of readdirSync(lib)) symlinkSync(join(lib, jar), join(home, 'lib', jar))
  const file = join(home, 'conf/config.yaml')
  const settings = {
    ...Object.fromEntries([...HOSTS.map((key) => [key, LOOPBACK]), ...TIMEOUTS.map((key) => [key, '10 min'])]),
    'env.java.opts.all': `${parse(readFileSync(file, 'utf8')).env.java.opts.all} ${QUICK_JVM}`,
    'jobmanager.memory.process.size': '1024m',
    'taskmanager.memory.process.size': '1728m',
    'taskmanager.numberOfTaskSlots': 2,
    'resourcemanager.taskmanager-timeout': '10 min',
    'yarn.staging-directory': `file://${join(home, 'staging')}`,
    'yarn.properties-file.location': home,
  }
  writeFileSync(file, stringify(settings, { lineWidth: 0 }))
}

beforeAll(async () => {
  cloud = await openYarnCloud()
  home = join(cloud.sandbox.directory, 'flink')
  await layOutFlink()
  wordCount = await PEERS['flink-examples'].install()
  input = await cloud.sandbox.write('words.txt', 'to be or not to be\n')
  const HADOOP_CLASSPATH = await PEERS['hadoop-client'].install()
  env = { HADOOP_CLASSPATH, HADOOP_CONF_DIR: await cloud.conf('conf', [], { HADOOP_CLASSPATH }) }
})
afterAll(() => cloud.close())

const flink = (script: string, ...args: string[]) => cloud.tool('bash', [join(home, 'bin', script), ...args], env)

async function expectSuccess({ exited }: ReturnType<typeof flink>) {
  const { code, stdout, stderr } = await exited
  expect(code, stdout + stderr).toBe(0)
}

const job = (output: string) => [wordCount, '--input', input, '--output', join(home, output)]

function expectCounts(output: string) {
  const parts = readdirSync(join(home, output), { recursive: true, encoding: 'utf8' }).filter((name) =>
    /\/part-/.test(name),
  )
  const lines = parts.flatMap((name) =>
    readFileSync(join(home, output, name), 'utf8')
      .split('\n')
      .filter(Boolean),
  )
  expect(lines.sort()).toEqual(['(be,1)', '(be,2)', '(not,1)', '(or,1)', '(to,1)', '(to,2)'])
}

/** Beside a job of Millrace's own. */
async function expectInDashboard(id: string) {
  const own = await cloud.sandbox.run(['run', '-d', '-t', 'per-job', example('wordcount.ts'), '--input', input])
  expect(own.code, own.stderr).toBe(0)
  const browser = await launchChromium()
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  page.setDefaultTimeout(120_000)
  await page.goto(`${cloud.endpoint}/`)
  for (const each of [id, own.stdout.trim()]) await page.waitForSelector(`a[href="#/applications/${each}"]`)
  await page.goto(`${cloud.endpoint}/#/applications/${id}?tab=containers`)
  await expect.poll(() => page.getByText('Executor', { exact: true }).count(), { timeout: 120_000 }).toBe(2)
}

test('WordCount as a yarn-application: parallelism 3 on 2 slots takes two TaskManagers', async () => {
  const client = flink(
    'flink',
    'run',
    '-t',
    'yarn-application',
    '-Dyarn.application.name=words',
    '-p',
    '3',
    ...job('application'),
  )
  const application = await cloud.succeeded(await cloud.named('words', client))
  await expectSuccess(client)
  expect(application.type).toBe('Apache Flink')
  expect(executorsOf(application)).toMatchObject([
    { memoryMb: 2048, vcores: 2 },
    { memoryMb: 2048, vcores: 2 },
  ])
  expectCounts('application')
  await expectInDashboard(application.id)
})

test('WordCount in a session, which has no TaskManager until a job needs one', async () => {
  const session = flink('yarn-session.sh', '--detached', '--name', 'session')
  const id = await cloud.named('session', session)
  await expectSuccess(session)
  expect(executorsOf(await cloud.view(id))).toEqual([])
  await expectSuccess(
    flink('flink', 'run', '-t', 'yarn-session', `-Dyarn.application.id=${id}`, '-p', '3', ...job('session')),
  )
  expectCounts('session')
  expect(executorsOf(await cloud.view(id))).toMatchObject([{ state: 'RUNNING' }, { state: 'RUNNING' }])
  expect(jvmsOf(id)).toHaveLength(3)

  const stop = flink('yarn-session.sh', '--applicationId', id)
  stop.child.stdin?.write('stop\n')
  await cloud.succeeded(id)
  await expectSuccess(stop)
})
