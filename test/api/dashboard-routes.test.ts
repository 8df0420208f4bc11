import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { gunzipSync } from 'node:zlib'
import { handle } from 'hono/aws-lambda'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { createDashboard } from '../../lib/api/dashboard-routes.js'

let directory: string
let dashboard: ReturnType<typeof createDashboard>

beforeAll(async () => {
  directory = await mkdtemp(join(tmpdir(), 'millrace-dashboard-'))
  const file = join(directory, 'dashboard.json')
  // Made before its file exists, which shows that nothing is read at a cold start.
  dashboard = createDashboard(pathToFileURL(file))
  await writeFile(file, JSON.stringify({ 'index.html': '<p>é', 'assets/main-A1.js': 'main()' }))
})

afterAll(() => rm(directory, { recursive: true }))

test('the page is never cached, and allows no inline or foreign code', async () => {
  const response = await dashboard.request('/', { headers: { 'accept-encoding': 'gzip;q=0' } })
  expect(await response.text()).toBe('<p>é')
  expect(response.headers.get('cache-control')).toBe('no-cache')
  expect(response.headers.get('content-security-policy')).toMatch(/^default-src 'none'; script-src 'self';/)
  expect(response.headers.get('content-security-policy')).not.toMatch(/unsafe|\*|https?:/)
})

test("an asset survives API Gateway's envelope compressed, and only the browser may keep it", async () => {
  const { body, headers, isBase64Encoded } = await handle(dashboard)({
    ...{ version: '2.0', rawPath: '/assets/main-A1.js', rawQueryString: '' },
    headers: { host: 'localhost', 'accept-encoding': 'br, gzip' },
    requestContext: { domainName: 'localhost', http: { method: 'GET' } },
  })
  expect(isBase64Encoded).toBe(true)
  expect(gunzipSync(Buffer.from(body, 'base64')).toString()).toBe('main()')
  expect(headers).toMatchObject({ 'content-type': 'text/javascript; charset=utf-8' })
  expect(headers['cache-control']).toMatch(/^private, .*immutable$/)
})

test.each(['/assets/main-B2.js', '/assets/..%2Findex.html', '/dashboard.json'])('%s is not found', async (path) => {
  expect((await dashboard.request(path)).status).toBe(404)
})
