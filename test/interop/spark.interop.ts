// Prerequisites: linux, bash, jdk, spark, spark-examples, hadoop-client
import { createReadStream } from 'node:fs'
import { join, resolve } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { waitFor } from '../support/wait-for.js'
import { PEERS } from './peers/catalog.js'
import { runCommand } from './peers/commands.js'
import { installOnce } from './peers/install.js'
import { compileJava } from './peers/java.js'
import {
  executorsOf,
  jvmsOf,
  LOOPBACK,
  openYarnCloud,
  PATIENCE_MS,
  QUICK_JVM,
  type YarnCloud,
} from './yarn-rpc/cloud.js'

const SPARK_PI = 'org.apache.spark.examples.JavaSparkPi'
const PI = /Pi is roughly 3\.1\d/
const ON_LOOPBACK = { SPARK_LOCAL_IP: LOOPBACK, SPARK_LOCAL_HOSTNAME: LOOPBACK }

const SETTINGS = {
  'spark.ui.enabled': 'false',
  'spark.driver.host': LOOPBACK,
  'spark.driver.bindAddress': LOOPBACK,
  'spark.executor.memory': '1g',
  'spark.executor.instances': '1',
  'spark.yarn.am.waitTime': '600s',
  'spark.network.timeout': '600s',
  ...Object.fromEntries([
    ...['driver', 'executor', 'yarn.am'].map((role) => [`spark.${role}.extraJavaOptions`, QUICK_JVM]),
    ...['executorEnv', 'yarn.appMasterEnv'].flatMap((role) =>
      Object.entries(ON_LOOPBACK).map(([name, value]) => [`spark.${role}.${name}`, value]),
    ),
  ]),
}

let cloud: YarnCloud
let home: string
let examples: string

beforeAll(async () => {
  ;[home, examples] = await Promise.all([PEERS.spark.install(), PEERS['spark-examples'].install()])
  cloud = await openYarnCloud()
})
afterAll(() => cloud.close())

/** Uncompressed, as Spark packs its own. */
async function pack(name: string, folder: string) {
  const directory = await installOnce(name, folder, (unfinished) =>
    runCommand('jar', ['-c', '-0', '-M', '-f', join(unfinished, name), '-C', folder, '.']),
  )
  return join(directory, name)
}

/** Spares a test the shipping of Spark's own jars to each container. */
const installedJars = () => ({ 'spark.yarn.jars': `local:${home}/jars/*` })

function sparkSubmit(conf: string, settings: Record<string, string>, ...args: string[]) {
  const all = { ...SETTINGS, 'spark.yarn.stagingDir': join(cloud.sandbox.directory, 'staging'), ...settings }
  const options = Object.entries(all).flatMap(([key, value]) => ['--conf', `${key}=${value}`])
  const env = { ...ON_LOOPBACK, SPARK_HOME: home, HADOOP_CONF_DIR: conf, SPARK_LOCAL_DIRS: cloud.sandbox.directory }
  return cloud.tool(join(home, 'bin/spark-submit'), ['--master', 'yarn', ...options, ...args], env)
}

test('SparkPi in client mode, with two executors that are given all of Spark', async () => {
  const settings = {
    'spark.executor.instances': '2',
    'spark.scheduler.minRegisteredResourcesRatio': '1',
    'spark.scheduler.maxRegisteredResourcesWaitingTime': '600s',
  }
  const client = sparkSubmit(await cloud.conf('conf'), settings, '--class', SPARK_PI, examples, '4')
  const id = await cloud.named('JavaSparkPi', client)
  const application = await cloud.succeeded(id)
  const { code, stdout, stderr } = await client.exited
  expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: expect.stringMatching(PI) })
  expect(stderr.match(/Registered executor/g)).toHaveLength(2)
  expect(application).toMatchObject({ type: 'SPARK', allocatedMemoryMb: 0 })
  expect(executorsOf(application)).toMatchObject([{ memoryMb: 2048 }, { memoryMb: 2048 }])
  // What the dashboard lists.
  expect(await cloud.get('/api/v1/applications')).toMatchObject({ items: [{ id, name: 'JavaSparkPi' }] })
})

test('SparkPi in cluster mode, staged in WebHDFS', async () => {
  const settings = { ...installedJars(), 'spark.yarn.stagingDir': `webhdfs://${new URL(cloud.endpoint).host}/user` }
  const args = ['--deploy-mode', 'cluster', '--name', 'cluster', '--class', SPARK_PI, examples]
  const client = sparkSubmit(await cloud.conf('webhdfs', ['--webhdfs']), settings, ...args)
  const id = await cloud.named('cluster', client)
  expect(executorsOf(await cloud.succeeded(id))).toMatchObject([{ memoryMb: 2048 }])
  const { code, stderr } = await client.exited
  expect(code, stderr).toBe(0)
  expect(stderr).toMatch(/Uploading resource .* -> webhdfs:/)
  const log = await cloud.logs(id)
  expect(log).toMatch(PI)
  expect(log).toContain('Registered executor')
})

test('SparkPi over HTTP alone', async () => {
  const { endpoint } = cloud
  const upload = async (key: string, type: string, name: string, body: () => unknown) => {
    const url = `${endpoint}/webhdfs/v1/spark/${name}?user.name=mary`
    const { headers } = await fetch(`${url}&op=CREATE`, { method: 'PUT', redirect: 'manual' })
    const created = await fetch(headers.get('location'), { method: 'PUT', body: body(), duplex: 'half' })
    expect(created.status).toBe(201)
    const { length: size, modificationTime: timestamp } = (await (await fetch(`${url}&op=GETFILESTATUS`)).json())
      .FileStatus
    const resource = `webhdfs://${new URL(endpoint).host}/spark/${name}`
    return { key, value: { resource, type, visibility: 'APPLICATION', size, timestamp } }
  }
  const libraries = await pack('__spark_libs__.zip', join(home, 'jars'))
  const shipped = [
    await upload('__app__.jar', 'FILE', 'examples.jar', () => createReadStream(examples)),
    await upload('__spark_libs__', 'ARCHIVE', '__spark_libs__.zip', () => createReadStream(libraries)),
  ]
  const column = (field: string) => shipped.map(({ value }) => value[field]).join()
  const properties = Object.entries({
    ...SETTINGS,
    'spark.yarn.cache.filenames': shipped.map(({ key, value }) => `${value.resource}#${key}`).join(),
    'spark.yarn.cache.sizes': column('size'),
    'spark.yarn.cache.timestamps': column('timestamp'),
    'spark.yarn.cache.types': column('type'),
    'spark.yarn.cache.visibilities': column('visibility'),
  }).map(([key, value]) => `${key}=${value}\n`)
  const settings = await upload('spark.properties', 'FILE', 'spark.properties', () => properties.join(''))

  const post = (path: string, body?: object) =>
    fetch(`${endpoint}/ws/v1/cluster/${path}?user.name=mary`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    })
  const id = (await (await post('apps/new-application')).json())['application-id']
  const opened = ['java.lang', 'java.lang.invoke', 'java.net', 'java.nio', 'java.util', 'sun.nio.ch']
  const command = [
    `{{JAVA_HOME}}/bin/java -Xmx1g ${QUICK_JVM}`,
    ...opened.map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
    `org.apache.spark.deploy.yarn.ApplicationMaster --class ${SPARK_PI} --jar __app__.jar`,
    '--properties-file spark.properties --dist-cache-conf spark.properties 1><LOG_DIR>/stdout 2><LOG_DIR>/stderr',
  ].join(' ')
  const environment = {
    ...ON_LOOPBACK,
    CLASSPATH: '{{HADOOP_CONF_DIR}}<CPS>{{PWD}}/__spark_libs__/*',
    SPARK_YARN_STAGING_DIR: `webhdfs://${new URL(endpoint).host}/spark`,
  }
  const submission = {
    'application-id': id,
    'application-type': 'SPARK',
    resource: { memory: 1408, vCores: 1 },
    'am-container-spec': {
      commands: { command },
      environment: { entry: Object.entries(environment).map(([key, value]) => ({ key, value })) },
      'local-resources': { entry: [...shipped, settings] },
    },
  }
  if ((await post('apps', submission)).status >= 500) {
    // On a busy machine, pinning 450 MB outlasts the API's time-out. It goes on, and the request may be repeated.
    await waitFor('the submission', async () => (await fetch(`${endpoint}/ws/v1/cluster/apps/${id}`)).ok, PATIENCE_MS)
  }
  expect((await post('apps', submission)).status).toBe(202)
  expect(executorsOf(await cloud.succeeded(id))).toMatchObject([{ memoryMb: 2048 }])
  expect((await cloud.get(`/ws/v1/cluster/apps/${id}`)).app).toMatchObject({
    state: 'FINISHED',
    finalStatus: 'SUCCEEDED',
  })
  expect(await cloud.logs(id)).toMatch(PI)
})

test('a killed executor is replaced, a killed master brings attempt 2, and a kill leaves no JVM', async () => {
  const [classes] = await compileJava('spark-classes', resolve('test/interop/yarn-rpc/spark'), [join(home, 'jars/*')])
  const conf = await cloud.conf('conf')
  const argument = `$HOME "and" it's`
  const args = ['--deploy-mode', 'cluster', '--class', 'Endless', await pack('endless.jar', classes), argument]
  const id = await cloud.named('Endless', sparkSubmit(conf, installedJars(), ...args))
  const containerId = (suffix: string) => `${id.replace('application', 'container')}_${suffix}`
  const kill = (suffix: string) =>
    process.kill(jvmsOf(id).find((jvm) => jvm.containerId === containerId(suffix)).pid, 'SIGKILL')
  let log = ''
  let cursor = 0
  const runsTasksOn = (suffix: string) =>
    cloud.until(id, `a task on ${suffix}`, async () => {
      const tail = await cloud.get(`/api/v1/applications/${id}/logs?cursor=${cursor}`)
      cursor = tail.cursor
      log += tail.entries.map(({ text }) => text).join('\n')
      return log.includes(`ran on ${containerId(suffix)}`)
    })

  await runsTasksOn('01_000002')
  expect(log).toContain(`argument: ${argument}`)
  kill('01_000002')
  await runsTasksOn('01_000003')
  expect(executorsOf(await cloud.view(id))).toMatchObject([{ exitStatus: 137 }, { state: 'RUNNING' }])

  kill('01_000001')
  await runsTasksOn('02_000002')
  expect((await cloud.view(id)).attempts).toMatchObject([{ state: 'FAILED' }, { number: 2, state: 'RUNNING' }])
  expect(
    jvmsOf(id)
      .map((jvm) => jvm.containerId)
      .sort(),
  ).toEqual(['02_000001', '02_000002'].map(containerId))

  await cloud.java(conf, 'Client', 'kill', id)
  expect(jvmsOf(id)).toEqual([])
  expect(await cloud.view(id)).toMatchObject({
    state: 'KILLED',
    diagnostics: expect.stringContaining('No longer needed.'),
  })
})
