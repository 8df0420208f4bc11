import { relative } from 'node:path'
import { type BuildOptions, build } from 'esbuild'
import type { Stack } from '../../infra/local/stack.js'
import { oneCoreChunk } from './cli-core.js'
import { CONNECTORS, connectorPatches, S3_LIBRARY, separateS3Library, ZSTD_ENCODER } from './connectors.js'
import { packagePatches } from './package-patches.js'

/** Contents by path, relative to the package. */
export type Files = Map<string, Uint8Array | string>

export interface Bundles {
  files: Files
  /** The source files that have code in the bundles. */
  inputs: Set<string>
}

const SHARED: BuildOptions = {
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  format: 'esm',
  write: false,
  metafile: true,
  logLevel: 'error',
  legalComments: 'none',
  plugins: [separateS3Library],
}

const PROGRAM: BuildOptions = {
  ...SHARED,
  // The AWS SDK's ES modules can be tree-shaken; its CommonJS cannot.
  mainFields: ['module', 'main'],
  // Names stay and lines are short, so that a stack trace can be read.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 240,
  plugins: [separateS3Library, packagePatches],
  banner: {
    js: "import{createRequire as createBundleRequire}from'node:module';const require=createBundleRequire(import.meta.url);",
  },
}

function targets(stack: Stack, runtimeDependencies: string[]): BuildOptions[] {
  const files = new Set(stack.functions.map(({ file }) => file))
  const functions = [...files].map((file) => [file.replace(/^dist\/(.*)\.mjs$/, '$1.ts'), file] as const)
  const selfContained = [
    ...functions,
    ['lib/runtime/slots/slot-thread.ts', 'dist/functions/slot-thread.mjs'] as const,
    ['lib/runtime/processes/run-process.ts', 'dist/functions/process.mjs'] as const,
    ['lib/runtime/driver/driver-process.ts', 'dist/functions/driver.mjs'] as const,
    [S3_LIBRARY.entry, S3_LIBRARY.file] as const,
    ['infra/kubernetes/pod.ts', 'dist/functions/pod.mjs'] as const,
    ['infra/kubernetes/jobmanager-pod.ts', 'dist/functions/jobmanager-pod.mjs'] as const,
    ['infra/local/yarn-gateway.ts', 'dist/local/yarn-gateway.mjs'] as const,
    ['lib/cli/compiler/compiler-process.ts', 'dist/cli/compiler.js'] as const,
    ['infra/local/runtime.ts', 'dist/local/runtime.mjs'] as const,
  ]
  const local = { ...PROGRAM, external: runtimeDependencies, alias: { 'node:sqlite': '@photostructure/sqlite' } }
  return [
    ...selfContained.map(([entry, outfile]) => ({ ...PROGRAM, entryPoints: [entry], outfile })),
    { ...local, entryPoints: ['lib/cli/cloud/on-demand-process.ts'], outfile: 'dist/cli/cloud.js' },
    { ...local, entryPoints: ['infra/local/s3/s3-thread.ts'], outfile: 'dist/local/s3-thread.mjs' },
    {
      ...local,
      entryPoints: ['lib/cli/main.ts'],
      outdir: 'dist/cli',
      splitting: true,
      plugins: [separateS3Library, packagePatches, oneCoreChunk],
    },
    {
      ...SHARED,
      entryPoints: { index: 'lib/stream/sdk/index.ts', testing: 'lib/stream/testing/index.ts' },
      outdir: 'dist/sdk',
      splitting: true,
    },
    {
      ...PROGRAM,
      entryPoints: {
        ...Object.fromEntries(CONNECTORS.map((name) => [name, `lib/stream/connectors/${name}/index.ts`])),
        ...ZSTD_ENCODER,
      },
      outdir: 'dist/connectors',
      plugins: [connectorPatches],
    },
  ]
}

export async function buildBundles(stack: Stack, runtimeDependencies: string[]): Promise<Bundles> {
  const bundles: Bundles = { files: new Map(), inputs: new Set() }
  const results = await Promise.all(targets(stack, runtimeDependencies).map((target) => build(target)))
  for (const { outputFiles = [], metafile } of results) {
    for (const { path, contents } of outputFiles) bundles.files.set(relative('.', path), contents)
    for (const { inputs } of Object.values(metafile?.outputs ?? {})) {
      for (const [path, { bytesInOutput }] of Object.entries(inputs)) if (bytesInOutput > 0) bundles.inputs.add(path)
    }
  }
  return bundles
}
