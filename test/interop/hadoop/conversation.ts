import { once } from 'node:events'
import { request } from 'node:http'
import { userInfo } from 'node:os'
import { text as readText } from 'node:stream/consumers'
import { waitFor } from '../../support/wait-for.js'

/** Millrace enforces no permissions, which is how HDFS treats the user who started it. */
const SUPERUSER = userInfo().username

export interface Servers {
  yarn: string
  webHdfs: string
  hdfs: string
}

export interface Answer {
  /** The status of each hop, then what must be equal beyond the shape: an exception's name, or a boolean. */
  outcome: string
  /** The type of each field, by its path. */
  fields: Map<string, string>
}

function fieldsOf(value, path = ''): [string, string][] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${path}[]`))
  if (value === null || typeof value !== 'object') return [[path, value === null ? 'null' : typeof value]]
  return [[path, 'object'], ...Object.entries(value).flatMap(([name, each]) => fieldsOf(each, `${path}.${name}`))]
}

/** Not `fetch`, which fails on the 100 Continue that a DataNode sends unasked. */
async function exchange(method: string, url: URL, body?: string | object) {
  if (!['127.0.0.1', 'localhost'].includes(url.hostname)) throw new Error(`${url} is not on loopback.`)
  const isJson = typeof body === 'object'
  const headers = {
    accept: 'application/json',
    'content-type': isJson ? 'application/json' : 'application/octet-stream',
  }
  const sent = request(url, { method, headers, agent: false, family: 4 }).end(isJson ? JSON.stringify(body) : body)
  const [response] = await once(sent, 'response')
  return { status: response.statusCode, location: response.headers.location, text: await readText(response) }
}

/** Sends requests to one server, and keeps each answer under the request's text, with its ids left out. */
function recorder(base: string) {
  const answers = new Map<string, Answer>()
  async function send(method: string, path: string, body?) {
    const url = new URL(`${base}${path}${path.includes('?') ? '&' : '?'}user.name=${SUPERUSER}`)
    let response = await exchange(method, url, typeof body === 'object' ? body : undefined)
    const statuses = [response.status]
    if (response.status === 307) {
      response = await exchange(method, new URL(response.location), body)
      statuses.push(response.status)
    }
    const { text, status } = response
    const json = text.startsWith('{') ? JSON.parse(text) : undefined
    const detail = json ? (json.RemoteException?.exception ?? json.boolean) : status < 300 ? text : undefined
    return { json, outcome: [...statuses, detail ?? ''].join(' ').trim() }
  }
  async function ask(method: string, path: string, body?, note = '') {
    const { json, outcome } = await send(method, path, body)
    const label = `${method} ${path.replace(/_\d{13}_\d{4}/g, '_ID').replace(/[\w.]+:\d+$/, 'NODE')} ${note}`.trim()
    if (answers.has(label)) throw new Error(`Two requests are called ${label}.`)
    answers.set(label, { outcome, fields: new Map(json ? fieldsOf(json) : []) })
    return json
  }
  return { answers, send, ask }
}

export async function talkToWebHdfs({ webHdfs }: Servers) {
  const { answers, ask } = recorder(`${webHdfs}/webhdfs/v1`)
  const requests = `
    PUT /t/dir/sub?op=MKDIRS
    PUT /t/dir/sub?op=MKDIRS&permission=700
    PUT /t/file?op=CREATE hello
    PUT /t/file?op=CREATE&overwrite=false again
    PUT /t/file?op=CREATE&overwrite=true fresh
    PUT /t/file?op=CREATE&overwrite=maybe x
    PUT /t/later?op=CREATE&noredirect=true
    PUT /t/dir?op=CREATE&overwrite=true x
    PUT /t/file/under?op=CREATE x
    PUT /t/a:b?op=MKDIRS
    PUT /t/file?op=MKDIRS
    PUT /t/file/under?op=MKDIRS
    POST /t/file?op=APPEND water
    POST /t/absent?op=APPEND x
    GET /t/file?op=OPEN
    GET /t/file?op=OPEN&offset=2&length=5
    GET /t/file?op=OPEN&offset=7&length=50
    GET /t/file?op=OPEN&offset=10
    GET /t/file?op=OPEN&offset=-1
    GET /t/file?op=OPEN&noredirect=true
    GET /t/dir?op=OPEN
    GET /t/absent?op=OPEN
    GET /?op=GETFILESTATUS
    GET /t/file?op=GETFILESTATUS
    GET /t/dir?op=getfilestatus
    GET /t/absent?op=GETFILESTATUS
    GET /t?op=LISTSTATUS
    GET /t/file?op=LISTSTATUS
    GET /t/dir/sub?op=LISTSTATUS
    GET /t/absent?op=LISTSTATUS
    GET /t?op=LISTSTATUS_BATCH&startAfter=dir
    GET /t?op=GETCONTENTSUMMARY
    GET /?op=GETHOMEDIRECTORY
    GET /t?op=NONSENSE
    GET /t?op=MKDIRS
    PUT /t/file?op=SETPERMISSION&permission=600
    PUT /t/file?op=SETPERMISSION&permission=999
    PUT /t/file?op=SETOWNER&owner=bob
    PUT /t/file?op=SETTIMES&modificationtime=1000
    PUT /t/file?op=SETREPLICATION&replication=2
    PUT /t/dir?op=SETREPLICATION&replication=2
    PUT /t/absent?op=SETPERMISSION&permission=600
    PUT /t/absent?op=RENAME&destination=/t/other
    PUT /t/file?op=RENAME&destination=/t/file
    PUT /t/file?op=RENAME&destination=/t/no/parent
    PUT /t/file?op=RENAME&destination=relative
    PUT /t/dir?op=RENAME&destination=/t/dir/sub
    PUT /t/file?op=RENAME&destination=/t/dir
    PUT /t/second?op=CREATE second
    PUT /t/second?op=RENAME&destination=/t/dir/file
    PUT /t/second?op=RENAME&destination=/t/dir/file&renameoptions=NONE
    PUT /t/second?op=RENAME&destination=/t/dir/file&renameoptions=OVERWRITE
    GET /t/dir/file?op=OPEN
    DELETE /t?op=DELETE
    DELETE /t/absent?op=DELETE
    DELETE /?op=DELETE&recursive=true
    DELETE /t?op=DELETE&recursive=true`
  for (const line of requests.trim().split('\n')) {
    const [method, path, body] = line.trim().split(' ')
    await ask(method, path, body)
  }
  return answers
}

export async function talkToYarn(servers: Servers) {
  const { answers, send, ask } = recorder(`${servers.yarn}/ws/v1/cluster`)
  const reserve = async () => (await send('POST', '/apps/new-application')).json['application-id']
  const submission = (id: string, fields = {}, spec = {}) => ({
    'application-id': id,
    'application-name': 'sleeper',
    resource: { memory: 1024, vCores: 1 },
    'max-app-attempts': 1,
    'am-container-spec': { commands: { command: 'sleep 600' }, ...spec },
    ...fields,
  })
  const reaches = (id: string, state: string) =>
    waitFor(`${id} to be ${state}`, async () => (await send('GET', `/apps/${id}/state`)).json.state === state)

  await ask('GET', '/apps?user=nobody')
  const id = (await ask('POST', '/apps/new-application'))['application-id']
  const app = `/apps/${id}`
  await ask('POST', '/apps', submission(id))
  await ask('POST', '/apps', submission(id), 'again')
  await ask('POST', '/apps', submission('nonsense'), 'with a bad id')
  await ask('POST', '/apps', submission(await reserve(), { resource: { memory: 1e6, vCores: 1 } }), 'too large')
  const { appAttemptId, containerId } = await waitFor('the master to be launched', async () => {
    const [attempt] = (await send('GET', `${app}/appattempts`)).json.appAttempts.appAttempt ?? []
    return ['LAUNCHED', 'RUNNING'].includes(attempt?.appAttemptState) && attempt
  })
  const containers = `${app}/appattempts/${appAttemptId}/containers`
  const reads = `/info /metrics /scheduler /appstatistics /appstatistics?states=nonsense /appstatistics?applicationTypes=a,b
    /nodes?states=LOST /nodes?states=nonsense /nodes/absent:1 /apps /apps?states=accepted,running /apps?states=nonsense
    /apps?finalStatus=nonsense /apps?limit=0 /apps?limit=x /apps?queue=nowhere /apps?startedTimeBegin=9&startedTimeEnd=1
    /apps/nonsense /apps/application_1_0001 /apps/application_1_0001/state ${app} ${app}/state ${app}/queue
    ${app}/priority ${app}/appattempts ${containers} ${containers}/${containerId}`
  for (const path of reads.split(/\s+/)) await ask('GET', path)
  await ask('GET', `/nodes/${(await ask('GET', '/nodes')).nodes.node[0].id}`, undefined, 'its own')
  await ask('PUT', `${app}/queue`, { queue: 'default' })
  await ask('PUT', `${app}/queue`, { queue: 'nowhere' }, 'unknown')
  await ask('PUT', `${app}/priority`, { priority: 0 })
  await ask('PUT', `${app}/state`, { state: 'FINISHED' }, 'to FINISHED')
  await ask('PUT', `${app}/state`, { state: 'KILLED' })
  await reaches(id, 'KILLED')
  await ask('PUT', `${app}/state`, { state: 'KILLED' }, 'again')
  await ask('PUT', `${app}/queue`, { queue: 'other' }, 'once ended')
  await ask('PUT', `${app}/priority`, { priority: 3 }, 'once ended')
  await ask('GET', app, undefined, 'once ended')

  const value = { resource: `${servers.hdfs}/absent`, type: 'FILE', visibility: 'APPLICATION', size: 1, timestamp: 1 }
  for (const [note, fields, spec] of [
    ['to an unknown queue', { queue: 'nowhere' }, {}],
    ['with a missing file', {}, { 'local-resources': { entry: [{ key: 'file', value }] } }],
  ] as const) {
    const doomed = await reserve()
    await ask('POST', '/apps', submission(doomed, fields, spec), note)
    await reaches(doomed, 'FAILED')
  }
  return answers
}
