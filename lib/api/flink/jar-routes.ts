import { createHash, randomUUID } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import type { Context, Hono } from 'hono'
import type { Control } from '../../control/control-plane.js'
import type { Entry } from '../../control/files/entries.js'
import type { FileStore } from '../../control/files/file-store.js'
import { type Path, parsePath, pathText } from '../../control/files/path.js'
import { checkBundleFormat } from '../../core/bundle/format.js'
import { InputError } from '../../core/protocol/failure.js'
import { limits, mebibytes } from '../../core/protocol/limits.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import { linkToNext, MAX_LISTED, originOf, readBody } from '../compatible-requests.js'
import { readRun, runAsDriver } from './jar-run.js'

/** Uploads are files, so they stay until they are deleted, while a stored bundle expires. */
const FOLDER = 'flink-web-upload'

const pathOf = (id: string): Path => parsePath(`/${FOLDER}/${id}`)
const nameOf = (id: string): string => id.replace(/^[0-9a-f-]{36}_/, '')

async function readUpload(context: Context): Promise<File> {
  const body = await readBody(context, limits.uploadBytes)
  const headers = { 'content-type': context.req.header('content-type') ?? '' }
  const form = await new Response(body, { headers }).formData().catch(() => new FormData())
  const [file, ...others] = [...form.values()].filter((value) => typeof value !== 'string')
  if (file && others.length === 0) return file
  throw new InputError('Send exactly one file, as multipart/form-data: curl -F jarfile=@job.mjs')
}

export function addJarRoutes(
  api: Hono,
  control: Control<'applications' | 'bundles' | 'submissions'>,
  files: FileStore,
): void {
  const jarOf = async (id: string): Promise<Entry> => {
    const jar = await files.find(pathOf(id))
    if (jar?.type !== 'FILE') throw new InputError(`There is no uploaded file ${id}. GET /jars lists them.`)
    return jar
  }

  api.get('/jars', async (context) => {
    const folder = await files.find([FOLDER])
    const found = folder ? await files.children(folder, MAX_LISTED, context.req.query('after')?.slice(0, 255)) : []
    linkToNext(context, { items: found, next: found[MAX_LISTED - 1]?.name })
    const jars = found
      .filter(({ type }) => type === 'FILE')
      .map(({ name: id, modifiedAtMs }) => ({ id, name: nameOf(id), uploaded: modifiedAtMs, entry: [] }))
    return context.json({ address: originOf(context), files: jars })
  })

  api.post('/jars/upload', async (context) => {
    const file = await readUpload(context)
    const bundle = new Uint8Array(await file.arrayBuffer())
    checkBundleFormat(bundle)
    const path = pathOf(`${randomUUID()}_${file.name.split(/[/\\]/).at(-1)}`)
    await files.create(path, [bundle], { owner: 'flink' })
    return context.json({ filename: pathText(path), status: 'success' })
  })

  api.delete('/jars/:id', async (context) => {
    const id = context.req.param('id')
    await jarOf(id)
    await files.delete(pathOf(id), false)
    return context.json({})
  })

  api.post('/jars/:id/run', async (context) => {
    const [run, jar] = await Promise.all([readRun(context), jarOf(context.req.param('id'))])
    if (jobSettings.sessionId.key in run.settings) {
      throw new InputError('An upload runs as an application of its own. Use "millrace run" to submit to a session.')
    }
    if (jar.bytes > limits.bundleBytes) throw new InputError(`A bundle may have ${mebibytes(limits.bundleBytes)}.`)
    const bundle = await buffer(files.read(jar))
    checkBundleFormat(bundle)
    const bundleHash = createHash('sha256').update(bundle).digest('hex')
    if (!(await control.bundles.has(bundleHash))) await control.bundles.store(bundleHash, bundle)
    return context.json({ jobid: await runAsDriver(control, { ...run, bundleHash }) })
  })
}
