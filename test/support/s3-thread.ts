import { createHash, randomUUID } from 'node:crypto'
import { mkdir, rename, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))
const built = new Map<string, Promise<string>>()

async function bundle(faults: string) {
  const { outputFiles } = await build({
    entryPoints: [here('../../infra/local/s3/s3-thread.ts')],
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    write: false,
    banner: { js: faults },
  })
  const [{ contents }] = outputFiles
  // Here it finds its packages. Test files run side by side, so it must appear whole.
  const path = here(`../../node_modules/.cache/millrace/s3-${createHash('sha1').update(contents).digest('hex')}.mjs`)
  const temporary = `${path}.${randomUUID()}`
  await mkdir(dirname(path), { recursive: true })
  await writeFile(temporary, contents)
  await rename(temporary, path)
  return path
}

/** The file of the local S3's thread. No mock reaches a thread, so `faults` is code that runs in it first. */
export function buildS3Thread(faults = '') {
  if (!built.has(faults)) built.set(faults, bundle(faults))
  return built.get(faults)
}

/** A fault: `code` runs before each of these calls of node:fs. It sees `fs`, the bucket's `directory`, and `calls` so far. */
export const beforeFileCalls = (names: string[], code: string) => `{
  const { default: fs } = await import('node:fs')
  const { directory } = (await import('node:worker_threads')).workerData
  let calls = 0
  for (const name of ${JSON.stringify(names)}) {
    const original = fs[name]
    fs[name] = (...args) => {
      calls++
      ${code}
      return original(...args)
    }
  }
  ;(await import('node:module')).syncBuiltinESMExports()
}`
