import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.js'

export default defineConfig({
  ...base,
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    ...base.test,
    projects: undefined,
    name: 'interop',
    include: ['test/interop/**/*.interop.ts'],
    maxWorkers: 1,
    testTimeout: 120_000,
    // The first run installs the peers.
    hookTimeout: 1_200_000,
  },
})
