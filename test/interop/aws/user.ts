import { writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { waitFor } from '../../support/wait-for.js'
import type { Deployment } from './deployment.js'

export const WORDCOUNT = resolve('examples/wordcount.ts')
const PATIENCE_MS = 300_000

/** What someone with a submit token does with a deployment. */
export async function userOf(deployment: Deployment) {
  const succeeds = async (args: string[], token?: string) => {
    const { code, stdout, stderr } = await deployment.millrace(args, token)
    if (code !== 0)
      throw new Error(`millrace ${args.join(' ')} failed: ${stderr}${JSON.stringify(deniedIn(deployment))}`)
    return stdout.trim()
  }
  const token = await succeeds(['token', 'create', 'ada', '--role', 'submit'])
  const request = async (method: string, path: string, body?: string | object) => {
    const isJson = typeof body === 'object'
    const headers = { authorization: `Bearer ${token}`, ...(isJson && { 'content-type': 'application/json' }) }
    const response = await fetch(deployment.endpoint + path, {
      method,
      headers,
      body: isJson ? JSON.stringify(body) : body,
    })
    const text = await response.text()
    if (!response.ok) throw new Error(`${method} ${path} was answered with ${response.status}: ${text}`)
    return response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : text
  }
  return {
    token,
    request,
    millrace: (...args: string[]) => succeeds(args, token),
    /** Resolves to the application's view once it passes the test. */
    until: (id: string, what: string, passes) =>
      waitFor(
        `${id} ${what}`,
        async () => {
          const view = await request('GET', `/api/v1/applications/${id}`)
          if (passes(view)) return view
          if (view.state === 'FAILED') throw new Error(`${id} failed: ${view.diagnostics}`)
          await sleep(500)
        },
        PATIENCE_MS,
      ),
    write: (name: string, text: string) => writeFile(join(deployment.directory, name), text),
  }
}

export function deniedIn({ calls }: Deployment) {
  return [
    ...new Set(
      calls.flatMap(({ role, denied }) => denied.map(({ action, resource }) => `${role} ${action} ${resource}`)),
    ),
  ]
}

export async function keysUnder({ s3 }: Deployment, Bucket: string, Prefix: string) {
  const { Contents = [] } = await s3.listObjectsV2({ Bucket, Prefix })
  return Contents.map(({ Key }) => Key)
}

/** The records of a file sink's committed files. */
export async function recordsUnder(deployment: Deployment, Bucket: string, prefix: string) {
  const keys = (await keysUnder(deployment, Bucket, prefix)).filter((key) => !/\/[._]/.test(key))
  const read = async (Key: string) => (await deployment.s3.getObject({ Bucket, Key })).Body.transformToString()
  return (await Promise.all(keys.map(read))).flatMap((text) =>
    text
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line)),
  )
}
