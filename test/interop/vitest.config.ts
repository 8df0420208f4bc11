import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import base, { CHECK_PREREQUISITES } from '../../vitest.config.js'

export default defineConfig({
  ...base,
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    ...base.test,
    projects: undefined,
    name: 'interop',
    globalSetup: [CHECK_PREREQUISITES],
    include: ['test/interop/**/*.interop.ts'],
    maxWorkers: 1,
    testTimeout: 1_200_000,
    hookTimeout: 1_200_000,
  },
})
