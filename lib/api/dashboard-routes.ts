import { readFile } from 'node:fs/promises'
import { extname } from 'node:path'
import { gzipSync } from 'node:zlib'
import { type Context, Hono } from 'hono'

/** The built dashboard: texts by path, where `index.html` is the page and every other name holds a hash. */
export type DashboardFiles = Record<string, string>

const PAGE = 'index.html'

const CONTENT_TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
}

/** Trusted Types with no policy make the browser refuse any string as markup, whatever the page's code does. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ')

/** Serves the file that the build wrote. It is read at the first request for a page, so it costs a cold start nothing. */
export function createDashboard(builtFile: URL): Hono {
  let files: DashboardFiles | undefined

  const serve = async (context: Context, path: string): Promise<Response> => {
    files ??= JSON.parse(await readFile(builtFile, 'utf8')) as DashboardFiles
    const text = files[path]
    if (text === undefined) return context.notFound()
    const headers = {
      'content-type': CONTENT_TYPES[extname(path)] ?? 'text/plain',
      'content-security-policy': CONTENT_SECURITY_POLICY,
      'referrer-policy': 'no-referrer',
      'cache-control': path === PAGE ? 'no-cache' : 'private, max-age=31536000, immutable',
      vary: 'accept-encoding',
    }
    // API Gateway's HTTP APIs compress nothing themselves.
    if (!/\bgzip\b(?!;\s*q=0(\.0*)?\s*(,|$))/.test(context.req.header('accept-encoding') ?? '')) {
      return context.body(text, 200, headers)
    }
    return context.body(new Uint8Array(gzipSync(text)), 200, { ...headers, 'content-encoding': 'gzip' })
  }

  return new Hono()
    .get('/', (context) => serve(context, PAGE))
    .get('/assets/:name', (context) => serve(context, `assets/${context.req.param('name')}`))
}
