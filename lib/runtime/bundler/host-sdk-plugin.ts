import { createRequire } from 'node:module'
import type { OnResolveResult, Plugin } from 'esbuild'
import { SDK_SYMBOL } from '../../core/bundle/format.js'
import type * as sdk from '../../stream/sdk/index.js'

/** Loading the SDK for its names would delay every run. The compiler keeps this list whole. */
const SDK_NAMES: Record<keyof typeof sdk, true> = {
  InputError: true,
  JobCancelledError: true,
  JobFailedError: true,
  arg: true,
  defineJob: true,
  defineProgram: true,
  defineSink: true,
  defineSource: true,
  elements: true,
  files: true,
  sequence: true,
  sideOutput: true,
  socket: true,
  state: true,
  triggers: true,
  watermarks: true,
  windows: true,
}

/** Each name is a pure call, so a bundle keeps, and asks its host for, only the names that it uses. */
function hostSdkModule(): string {
  return [
    'function provided(name) {',
    `  const sdk = globalThis[Symbol.for('${SDK_SYMBOL}')]`,
    "  if (!sdk) throw new Error('This file is a job bundle, which only Millrace can load.')",
    '  if (name in sdk) return sdk[name]',
    "  throw new sdk.InputError('The job imports ' + name + ', which this release of Millrace lacks. Upgrade it.')",
    '}',
    ...Object.keys(SDK_NAMES).map((name) => `export const ${name} = /* @__PURE__ */ provided('${name}')`),
  ].join('\n')
}

const CONNECTORS = ['kafka', 'kinesis', 'sqs', 'dynamodb'].map((name) => `millrace/${name}`)

/** A connector comes from this release, wherever the job lies, and goes into the bundle with its client library. */
function resolveImport(path: string): OnResolveResult {
  if (path === 'millrace') return { path, namespace: 'host' }
  if (CONNECTORS.includes(path)) return { path: createRequire(import.meta.url).resolve(path) }
  return {
    errors: [{ text: `A job can import "millrace", but not "${path}". Its connectors are ${CONNECTORS.join(', ')}` }],
  }
}

/** Leaves `millrace` out of the bundle, so that a stored job depends on the public API alone. */
export const hostSdkPlugin: Plugin = {
  name: 'host-sdk',
  setup(build): void {
    build.onResolve({ filter: /^millrace(\/|$)/ }, ({ path }) => resolveImport(path))
    build.onLoad({ filter: /^/, namespace: 'host' }, () => ({ contents: hostSdkModule() }))
  },
}
