import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url))

/** Tests that run what is in dist/. */
const BUILT = ['test/e2e/**/*.test.ts', 'test/**/*.e2e.test.ts']
/** Tests with a script of their own, because they need a registry or many minutes. */
const PACKAGE = ['test/e2e/package.test.ts']
const SCENARIOS = [
  'test/docs/tutorial.e2e.test.ts',
  'test/e2e/{cli-on-demand,commands,connectors,modes,passed-over,recovery,slow-consumer,upgrades,variables}.test.ts',
  'test/infra/{dead-letters,processes}.e2e.test.ts',
  'test/infra/s3/objects.test.ts',
  'test/platform/kubernetes/cluster.e2e.test.ts',
  'test/reports/first-project.e2e.test.ts',
  'test/simulation/simulation.test.ts',
  'test/stream/connectors/file-{archive,rotation}.test.ts',
  'test/stream/state/{against-a-model,large-state}.test.ts',
]
const CHAOS = ['test/chaos/**/*.test.ts']

/** Fails the run before any test if a file that is in it needs what the machine lacks. */
export const CHECK_PREREQUISITES = 'test/support/prerequisites/declared.ts'

const built = {
  globalSetup: [CHECK_PREREQUISITES, 'test/support/build-first.ts'],
  testTimeout: 120_000,
  hookTimeout: 60_000,
}

/** fauxqs ships source maps without their sources, and Vite would warn once for each of its files. */
const fauxqsWithoutSourceMaps = {
  name: 'fauxqs-without-source-maps',
  load: (id: string): string | undefined =>
    id.includes('/node_modules/fauxqs/')
      ? readFileSync(id, 'utf8').replace(/\/\/# sourceMappingURL=.*/, '')
      : undefined,
}

export default defineConfig({
  plugins: [fauxqsWithoutSourceMaps],
  resolve: {
    alias: [
      { find: /^millrace$/, replacement: source('lib/stream/sdk/index.ts') },
      { find: /^millrace\/testing$/, replacement: source('lib/stream/testing/index.ts') },
      { find: /^millrace\/(\w+)$/, replacement: source('lib/stream/connectors/$1/index.ts') },
      { find: /^node:sqlite$/, replacement: '@photostructure/sqlite' },
    ],
  },
  test: {
    env: { AWS_EC2_METADATA_DISABLED: 'true', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
    // fauxqs imports node:sqlite, which Node 20 lacks, and an alias reaches only inlined modules.
    server: { deps: { inline: ['fauxqs'] } },
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: [...BUILT, ...SCENARIOS, ...CHAOS],
          testTimeout: 60_000,
          hookTimeout: 60_000,
          maxWorkers: '100%',
        },
      },
      {
        extends: true,
        // Each of these files starts a cloud and its workers.
        test: {
          ...built,
          name: 'e2e',
          include: BUILT,
          exclude: [...PACKAGE, ...SCENARIOS],
          maxWorkers: 2,
          sequence: { groupOrder: 1 },
        },
      },
      {
        extends: true,
        test: { ...built, name: 'package', include: PACKAGE, testTimeout: 600_000, sequence: { groupOrder: 2 } },
      },
      {
        extends: true,
        // One file at a time, since each keeps both cores of a small machine busy.
        test: { ...built, name: 'scenarios', include: SCENARIOS, maxWorkers: 1, sequence: { groupOrder: 4 } },
      },
      { extends: true, test: { ...built, name: 'chaos', include: CHAOS, maxWorkers: 1, sequence: { groupOrder: 3 } } },
    ],
  },
})
