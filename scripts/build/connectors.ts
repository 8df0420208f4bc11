import type { Plugin } from 'esbuild'

/** Each is exported as `millrace/<name>`, with its client library built in, and is bundled into the jobs that use it. */
export const CONNECTORS = ['kafka', 'kinesis', 'sqs', 'dynamodb']

/** A file beside the connectors. A job's bundle takes it in only if the job has a Kafka sink. */
export const ZSTD_ENCODER = { 'zstd-encoder': 'lib/stream/connectors/kafka/zstd-encoder.ts' }

/** Ships with the worker function. Every bundle that has the SDK lies in a sibling of its folder. */
export const S3_LIBRARY = { entry: 'lib/stream/connectors/aws/s3-library.ts', file: 'dist/functions/s3-library.mjs' }

/** Keeps the S3 client out of every start: it is loaded when a job first uses an s3:// path. */
export const separateS3Library: Plugin = {
  name: 'separate-s3-library',
  setup(plugin): void {
    plugin.onResolve({ filter: /\/s3-library\.js$/ }, () => ({ path: '../functions/s3-library.mjs', external: true }))
  },
}

export const connectorPatches: Plugin = {
  name: 'connector-patches',
  setup(plugin): void {
    // The engine knows an InputError by its class, so a connector must throw its host's.
    plugin.onResolve({ filter: /\/protocol\/failure\.js$/ }, () => ({ path: 'millrace', external: true }))
    plugin.onResolve({ filter: /^\.\/zstd-encoder\.js$/ }, ({ path }) => ({ path, external: true }))
    // The default build reads its WebAssembly from a file beside it.
    plugin.onResolve({ filter: /^@platformatic\/wasm-utils$/ }, ({ path, kind, resolveDir }) =>
      plugin.resolve(`${path}/bundled`, { kind, resolveDir }),
    )
    // The schema registry's client is not used, and would bring Avro with it.
    plugin.onLoad({ filter: /@platformatic[\\/]kafka[\\/]dist[\\/]registries[\\/]index\.js$/ }, () => ({
      contents: 'export {}',
    }))
  },
}
