import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { tarOf, zipOf } from '../runtime/commands/archives.js'
import { isAlive } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { sharedCloud } from './modes-cloud.js'

const cloud = sharedCloud([
  '-Dyarn.scheduler.minimum-allocation-mb=128',
  '-Dyarn.scheduler.capacity.root.default.maximum-am-resource-percent=1',
])

/** Prints two ids: a child's, and that of an orphan with its own session and no environment. */
const FAMILY = `sleep 600 & echo $!; (env -i setsid bash -c 'echo $$; exec sleep 600 >&- 2>&-' &); wait`

async function call(method: string, path: string, body?: object) {
  const sent =
    body instanceof Uint8Array
      ? { body }
      : { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }
  const response = await fetch(cloud.endpoint + path, { method, ...sent })
  const text = await response.text()
  expect(response.ok, text).toBe(true)
  return text && JSON.parse(text)
}

async function upload(name: string, type: string, bytes: Uint8Array) {
  await call('PUT', `/webhdfs/v1/apps/${name}?op=CREATE&overwrite=true&data=true`, bytes)
  const { FileStatus } = await call('GET', `/webhdfs/v1/apps/${name}?op=GETFILESTATUS`)
  return { resource: `hdfs://localhost/apps/${name}`, type, timestamp: FileStatus.modificationTime }
}

async function submit(command: string, { resources = {}, environment = {}, memory = 256, attempts = 1 } = {}) {
  const entries = (values: object) => ({ entry: Object.entries(values).map(([key, value]) => ({ key, value })) })
  const { 'application-id': id } = await call('POST', '/ws/v1/cluster/apps/new-application')
  await call('POST', '/ws/v1/cluster/apps', {
    'application-id': id,
    'max-app-attempts': attempts,
    resource: { memory, vCores: 1 },
    'am-container-spec': {
      commands: { command },
      environment: entries(environment),
      'local-resources': entries(resources),
    },
  })
  return id
}

const linesOf = (id: string, count: number) =>
  waitFor(`${count} lines of ${id}`, () => cloud.logOf(id).then((lines) => lines.length >= count && lines))

describe.concurrent('a command application', () => {
  test('runs with its files, archives and environment, and exit 0 is success', async () => {
    const script = 'cat $(tr : " " <<< "$CLASSPATH"); env | grep -c "^MILLRACE_\\|^AWS_.*KEY"; true'
    const resources = {
      'run.sh': await upload('run.sh', 'FILE', Buffer.from(script)),
      libs: await upload('libs.zip', 'ARCHIVE', await zipOf([{ path: 'a', body: 'from zip\n' }])),
      conf: await upload('conf.tar.gz', 'ARCHIVE', gzipSync(tarOf([{ path: 'b', body: 'from tar\n' }]))),
    }
    const environment = { CLASSPATH: '{{PWD}}/libs/a<CPS>{{PWD}}/conf/b' }
    const id = await submit('./run.sh 1> <LOG_DIR>/stdout 2> <LOG_DIR>/stderr', { resources, environment })
    expect(await cloud.ended(id)).toMatchObject({ state: 'FINISHED', finalStatus: 'SUCCEEDED' })
    expect(await cloud.as('reader').ok(`logs ${id}`)).toMatch(/stdout +from zip\n.*stdout +from tar\n.*stdout +0$/)
  })

  test('gets the same bytes in every attempt, and fails with its exit code', async () => {
    const resources = { data: await upload('data', 'FILE', Buffer.from('first\n')) }
    const line = 'cat data; [[ $CONTAINER_ID == *_01_* ]] && sleep 600; exit 3'
    const id = await submit(line, { resources, attempts: 2 })
    await linesOf(id, 1)
    await upload('data', 'FILE', Buffer.from('second\n'))
    process.kill((await cloud.master(id, 1)).processId, 'SIGKILL')
    const { state, containers } = await cloud.ended(id)
    expect([state, containers[1].exitStatus, await cloud.logOf(id)]).toEqual(['FAILED', 3, ['first', 'first']])
    expect((await cloud.ended(await submit('true', { resources }))).diagnostics).toContain('changed on src filesystem')
  })

  test('is RUNNING once started, and a kill leaves none of its processes', async () => {
    const id = await submit(FAMILY)
    const pids = (await linesOf(id, 2)).map(Number)
    await cloud.until(id, 'RUNNING', ({ state }) => state === 'RUNNING')
    expect(pids.filter(isAlive)).toEqual(pids)
    await call('PUT', `/ws/v1/cluster/apps/${id}/state`, { state: 'KILLED' })
    expect([(await cloud.ended(id)).state, pids.filter(isAlive)]).toEqual(['KILLED', []])
  })

  test('leaves no process when its worker is killed', async () => {
    const id = await submit(FAMILY)
    const pids = (await linesOf(id, 2)).map(Number)
    process.kill((await cloud.master(id, 1)).processId, 'SIGKILL')
    await waitFor('its processes to end', () => !pids.some(isAlive))
    expect((await cloud.ended(id)).state).toBe('FAILED')
  })

  test('is killed when a child takes it over its memory', async () => {
    const hog = `setsid {{NODE}} -e 'globalThis.held = Buffer.alloc(150 << 20, 1); setInterval(() => {}, 1e6)' & wait`
    const { state, containers } = await cloud.ended(
      await submit(hog, { memory: 128, environment: { NODE: process.execPath } }),
    )
    expect([state, containers[0].exitStatus]).toEqual(['FAILED', -104])
  })

  test('never starts if an archive would leave its folder', async () => {
    const resources = { bad: await upload('bad.tar', 'ARCHIVE', tarOf([{ path: '../escaped', body: 'x' }])) }
    const id = await submit('echo ran', { resources, attempts: 2 })
    const { state, diagnostics, attempts } = await cloud.ended(id)
    expect([state, attempts.length, await cloud.logOf(id)]).toEqual(['FAILED', 1, []])
    expect(diagnostics).toContain('"../escaped" lies outside its folder')
  })
})
