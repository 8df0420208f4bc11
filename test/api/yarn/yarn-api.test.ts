import { afterAll, beforeAll, expect, test } from 'vitest'
import { type CompatibleCloud, ORIGIN, startCompatibleCloud } from '../compatible-cloud.js'

let cloud: CompatibleCloud
beforeAll(async () => {
  cloud = await startCompatibleCloud({
    'yarn.scheduler.capacity.root.queues': 'default,hive',
    'yarn.scheduler.capacity.root.default.capacity': '60',
    'yarn.scheduler.capacity.root.hive.capacity': '40',
    'yarn.cluster.max-application-priority': '5',
  })
})
afterAll(() => cloud.stop())

const call = (method: string, rest: string, body?) => cloud.call(method, `/ws/v1/cluster${rest}`, body)
const get = async (rest: string) => (await call('GET', rest)).body

async function submit(fields = {}, spec = {}) {
  const id = (await call('POST', '/apps/new-application')).body['application-id']
  const body = { 'application-id': id, 'am-container-spec': { commands: { command: 'true' }, ...spec }, ...fields }
  const response = await call('POST', '/apps?user.name=ada', body)
  await cloud.deliver()
  return { ...response, id: body['application-id'] }
}

const resources = (resource: string, timestamp: number) => ({
  'local-resources': { entry: { key: 'run.sh', value: { resource, type: 'FILE', timestamp } } },
})

test('a submission launches its command once, with a pinned copy of its file', async () => {
  await cloud.files.create(['a b.sh'], [Buffer.from('first')], { owner: 'ada' })
  const { modifiedAtMs } = await cloud.files.status(['a b.sh'])
  const spec = {
    ...resources('hdfs://any:8020/a%20b.sh', modifiedAtMs),
    environment: { entry: [{ key: 'N', value: 7 }] },
  }
  const { id, status, headers } = await submit({ resource: { memory: '1408', vCores: 1 }, queue: null }, spec)
  expect([status, headers.get('location')]).toEqual([202, `${ORIGIN}/ws/v1/cluster/apps/${id}`])
  expect((await submit({ 'application-id': id, 'application-name': 'again' })).status).toBe(202)
  await cloud.files.create(['a b.sh'], [Buffer.from('second')], { owner: 'ada', overwrite: true })

  expect(cloud.launches).toMatchObject([{ master: { command: { commands: ['true'], environment: { N: '7' } } } }])
  const [{ objectKey }] = cloud.launches[0].master.command.localResources
  expect(Buffer.from(await cloud.ports.objects.get(`${objectKey}/0`)).toString()).toBe('first')
  expect((await get(`/apps/${id}`)).app).toMatchObject({
    name: 'N/A',
    user: 'ada',
    allocatedMB: 2048,
    finishedTime: 0,
    trackingUrl: `${ORIGIN}/#/applications/${id}`,
  })
  const [{ appAttemptId, containerId }] = (await get(`/apps/${id}/appattempts`)).appAttempts.appAttempt
  expect(JSON.stringify(await get(`/apps/${id}/appattempts/${appAttemptId}/containers`))).toContain(containerId)

  expect((await call('PUT', `/apps/${id}/queue`, { queue: 'hive' })).body).toEqual({ queue: 'hive' })
  expect((await call('PUT', `/apps/${id}/priority`, { priority: '9' })).body).toEqual({ priority: 5 })
  await cloud.deliver()
  expect((await get('/scheduler')).scheduler.schedulerInfo.queues.queue).toMatchObject([
    { queueName: 'default', capacity: 60, resourcesUsed: { memory: 0 } },
    { queueName: 'hive', capacity: 40, resourcesUsed: { memory: 2048 } },
  ])
  expect((await get('/metrics')).clusterMetrics).toMatchObject({ appsSubmitted: 1, allocatedMB: 2048 })
  expect((await call('PUT', `/apps/${id}/state`, { state: 'FINISHED' })).status).toBe(400)
  expect((await call('PUT', `/apps/${id}/state`, { state: 'KILLED', diagnostics: 'enough' })).status).toBeLessThan(300)
  await cloud.deliver()
  expect((await get(`/apps/${id}`)).app).toMatchObject({
    state: 'KILLED',
    diagnostics: expect.stringContaining('enough'),
  })
  expect(await call('PUT', `/apps/${id}/state`, { state: 'KILLED' })).toMatchObject({ status: 200 })
})

test.each([
  [{ queue: 'nowhere' }, {}, 'nowhere'],
  [{}, resources('hdfs:///a%20b.sh', 1), 'changed on src filesystem'],
  [{}, resources('hdfs:///absent', 1), 'File does not exist'],
  [{}, resources('s3://bucket/key', 1), 'through WebHDFS'],
])('%j %j is accepted, and fails', async (fields, spec, diagnostics) => {
  const { id, status } = await submit(fields, spec)
  expect(status).toBe(202)
  expect((await get(`/apps/${id}`)).app).toMatchObject({
    state: 'FAILED',
    diagnostics: expect.stringContaining(diagnostics),
  })
})

test.each([
  [{ 'application-id': 'application_1_0001' }, 400, 'not issued'],
  [{ resource: { memory: 1e6 } }, 400, '1,000,000'],
  [{ 'unmanaged-AM': 'true' }, 400, 'Unmanaged'],
  [{ 'am-container-spec': {} }, 400, 'am-container-spec.commands'],
  [{ 'application-name': 'n'.repeat(2 ** 20) }, 413, '1 MiB'],
])('a bad submission is refused (%#)', async (fields, status, message) => {
  expect(await submit(fields)).toMatchObject({
    status,
    body: { RemoteException: { exception: 'BadRequestException', message: expect.stringContaining(message) } },
  })
})

test('lists filter and page', async () => {
  const ids = []
  for (const queue of ['nowhere', 'default', 'nowhere']) {
    ids.push((await submit({ queue, 'application-type': 'SPARK', 'application-tags': { tag: ['Nightly'] } })).id)
  }
  const idsIn = ({ apps }) => apps.app.map(({ id }) => id)
  const first = await call('GET', '/apps?applicationTags=nightly,other&limit=2')
  const second = await cloud.call('GET', /<(.*)>/.exec(first.headers.get('link'))[1])
  expect([...idsIn(first.body), ...idsIn(second.body)]).toEqual(ids.toReversed())
  expect(idsIn(await get('/apps?applicationTypes=spark&finalStatus=UNDEFINED'))).toEqual([ids[1]])
  for (const query of ['states=new', 'user=bob', 'startedTimeEnd=1', 'states=FAILED&finalStatus=KILLED']) {
    expect(await get(`/apps?${query}`)).toEqual({ apps: {} })
  }
  expect((await get('/appstatistics?states=failed&applicationTypes=SPARK')).appStatInfo.statItem).toEqual([
    { state: 'FAILED', type: 'spark', count: 2 },
  ])
})

test.each([
  ['/apps?limit=0', 400],
  ['/apps?queue=nowhere', 400],
  ['/apps?finalStatus=failed', 400],
  ['/apps?startedTimeBegin=9&startedTimeEnd=1', 400],
  ['/apps/nonsense', 400],
  ['/apps/application_1_0001', 404],
  ['/nodes/other:1', 404],
  ['/reservation/list', 404],
])('GET %s is answered with %i', async (rest, status) => {
  expect(await call('GET', rest)).toMatchObject({ status, body: { RemoteException: { message: expect.any(String) } } })
})
