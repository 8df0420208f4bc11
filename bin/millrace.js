#!/usr/bin/env node
import { existsSync } from 'node:fs'
import module from 'node:module'

const main = new URL('../dist/cli/main.js', import.meta.url)
if (!existsSync(main)) {
  console.error('Millrace is not built. Run `npm run build` in its folder.')
  process.exit(1)
}

// Node 22 and later keep compiled code between runs. The variable carries that to child processes.
const cache = module.enableCompileCache?.().directory
if (cache) process.env.NODE_COMPILE_CACHE ??= cache

await import(main.href)
