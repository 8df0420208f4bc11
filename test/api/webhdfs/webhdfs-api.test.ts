import { handle } from 'hono/aws-lambda'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { type CompatibleCloud, ORIGIN, startCompatibleCloud } from '../compatible-cloud.js'

let cloud: CompatibleCloud
beforeAll(async () => {
  cloud = await startCompatibleCloud()
})
afterAll(() => cloud.stop())

const call = (method: string, rest: string, body?) => cloud.call(method, `/webhdfs/v1${rest}`, body)
const statusOf = async (path: string) => (await call('GET', `${path}?op=GETFILESTATUS`)).body.FileStatus

async function follow(method: string, rest: string, body?) {
  const first = await call(method, rest)
  return first.status === 307 ? cloud.call(method, first.headers.get('location'), body) : first
}

test('a file is created, appended to and read in two steps each, under any name', async () => {
  const path = `/docs/${encodeURIComponent('naïve 100%+?.txt')}`
  const first = await call('PUT', `${path}?op=create&User.Name=ada&permission=0600`)
  expect(first.status).toBe(307)
  expect(first.headers.get('location')).toBe(
    `${ORIGIN}/webhdfs/v1${path}?op=create&User.Name=ada&permission=0600&data=true`,
  )
  expect(await statusOf(path)).toBeUndefined()
  expect((await cloud.call('PUT', first.headers.get('location'), 'hello')).status).toBe(201)
  expect((await follow('POST', `${path}?op=APPEND`, ' world')).status).toBe(200)
  expect(await statusOf(path)).toMatchObject({ type: 'FILE', length: 11, owner: 'ada', permission: '600' })
  expect((await follow('GET', `${path}?op=OPEN&offset=3&length=5`)).body).toBe('lo wo')
  expect((await call('GET', `${path}?op=OPEN&noredirect=true`)).body.Location).toContain('data=true')
  expect((await call('GET', '/docs?op=LISTSTATUS')).body.FileStatuses.FileStatus).toMatchObject([
    { pathSuffix: 'naïve 100%+?.txt' },
  ])
  expect((await call('GET', '/docs?op=GETCONTENTSUMMARY')).body.ContentSummary).toMatchObject({
    directoryCount: 1,
    fileCount: 1,
    length: 11,
  })
})

test('directories are made, moved into one another, listed in batches and deleted', async () => {
  for (const name of ['a/one', 'a/two', 'b']) await call('PUT', `/tree/${name}?op=MKDIRS`)
  expect((await call('PUT', '/tree/a?op=RENAME&destination=/tree/a/one')).body).toEqual({ boolean: false })
  expect((await call('PUT', '/tree/a?op=RENAME&destination=/tree/b')).body).toEqual({ boolean: true })
  expect(await statusOf('/tree/b/a')).toMatchObject({ type: 'DIRECTORY', childrenNum: 2 })
  expect((await call('GET', '/tree/b/a?op=LISTSTATUS_BATCH&startAfter=one')).body.DirectoryListing).toMatchObject({
    partialListing: { FileStatuses: { FileStatus: [{ pathSuffix: 'two' }] } },
    remainingEntries: 0,
  })
  expect((await call('DELETE', '/tree?op=DELETE&recursive=true')).body).toEqual({ boolean: true })
  expect((await call('DELETE', '/tree?op=DELETE')).body).toEqual({ boolean: false })
})

test.each([
  ['GET', '/nothing?op=OPEN', 404, 'FileNotFoundException'],
  ['GET', '/e?op=OPEN', 404, 'FileNotFoundException'],
  ['GET', '/e/file?op=OPEN&offset=9', 403, 'IOException'],
  ['GET', '/e/file?op=OPEN&offset=-1', 400, 'IllegalArgumentException'],
  ['GET', '/e/file?op=DELETE', 400, 'IllegalArgumentException'],
  ['PUT', '/e/file?op=CREATE', 403, 'FileAlreadyExistsException'],
  ['PUT', '/e/file/under?op=CREATE', 403, 'ParentNotDirectoryException'],
  ['PUT', '/e/no/parent?op=CREATE&createparent=false', 404, 'FileNotFoundException'],
  ['PUT', '/e/file?op=RENAME&destination=/e/../x', 400, 'IllegalArgumentException'],
  ['PUT', '/e/%ff?op=MKDIRS', 400, 'InvalidPathException'],
  ['PUT', `/${'n'.repeat(256)}?op=MKDIRS`, 400, 'InvalidPathException'],
  ['DELETE', '/e?op=DELETE', 403, 'PathIsNotEmptyDirectoryException'],
])('%s %s is answered with %i', async (method, rest, status, exception) => {
  await follow('PUT', '/e/file?op=CREATE&overwrite=true', 'kept')
  expect(await follow(method, rest)).toMatchObject({ status, body: { RemoteException: { exception } } })
  expect((await follow('GET', '/e/file?op=OPEN')).body).toBe('kept')
})

test('through Lambda, bytes arrive unchanged, and a read that cannot fit says how to go on', async () => {
  const bytes = Buffer.alloc(4 * 1024 * 1024 + 1, 0xfe)
  await follow('PUT', '/large?op=CREATE', bytes)
  const invoke = (rawQueryString: string) =>
    handle(cloud.router)({
      version: '2.0',
      rawPath: '/webhdfs/v1/large',
      rawQueryString,
      headers: { host: 'api.example' },
      requestContext: { domainName: 'api.example', http: { method: 'GET' } },
    })
  expect(await invoke('op=OPEN')).toMatchObject({ statusCode: 403, body: expect.stringContaining('offset and length') })
  expect((await invoke('op=OPEN&length=3')).headers.location).toMatch(/^https:\/\/api\.example\/webhdfs/)
  expect(await invoke('op=OPEN&length=3&data=true')).toMatchObject({ isBase64Encoded: true, body: '/v7+' })
})

test('an upload that breaks off is no fault of the server, and leaves no file', async () => {
  const body = new ReadableStream({ pull: (controller) => controller.error(new Error('aborted')) })
  const init = { method: 'PUT', body, duplex: 'half' }
  expect((await cloud.router.request('/webhdfs/v1/partial?op=CREATE&data=true', init)).status).toBe(400)
  expect(await statusOf('/partial')).toBeUndefined()
})
