import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { parse } from 'yaml'
import { packageRoot } from '../../../infra/local/package-root.js'
import { InputError } from '../../core/protocol/failure.js'
import type { Service } from './service-definition.js'
import type { Target } from './target.js'

const SUPPORTED_MAJOR = '4'

function manifestFrom(folder: string): string | undefined {
  try {
    return createRequire(join(folder, 'package.json')).resolve('osls/package.json')
  } catch {
    return undefined
  }
}

/** osls is large, so only those who deploy install it: in their project, or beside a global Millrace. */
export function findOsls(folders: string[] = [process.cwd(), packageRoot()]): string {
  const advice = `Run "npm install --save-dev osls@${SUPPORTED_MAJOR}", with --global if Millrace is installed globally.`
  const manifest = folders.map(manifestFrom).find((path) => path !== undefined)
  if (!manifest) throw new InputError(`This command needs osls, which is not installed with Millrace. ${advice}`)
  const { version, bin } = JSON.parse(readFileSync(manifest, 'utf8'))
  if (version.startsWith(`${SUPPORTED_MAJOR}.`)) return join(dirname(manifest), bin.osls)
  throw new InputError(`This command needs osls ${SUPPORTED_MAJOR}, and found ${version}. ${advice}`)
}

export function shippedService(): Service {
  return parse(readFileSync(join(packageRoot(), 'serverless.yml'), 'utf8'), { merge: true })
}

/** Runs osls in a temporary folder, since an installed package may be read-only. Gives that folder. */
export async function runOsls(osls: string, command: string, service: Service, target: Target): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-stack-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  const files = new Set(
    command === 'remove' ? [] : Object.values(service.functions).flatMap((each) => each.package.patterns),
  )
  for (const path of ['infra/aws', ...files]) cpSync(join(packageRoot(), path), join(folder, path), { recursive: true })
  writeFileSync(join(folder, 'serverless.json'), JSON.stringify(service, null, 2))
  const child = spawn(process.execPath, [osls, command, '--stage', target.stage, '--region', target.region], {
    cwd: folder,
    env: { ...process.env, SLS_TELEMETRY_DISABLED: '1', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
    stdio: ['inherit', 2, 2],
  })
  process.once('exit', () => child.kill())
  const [code] = await once(child, 'exit')
  if (code !== 0) throw new InputError(`"osls ${command}" failed. Its own message, above, has the cause.`)
  return folder
}
