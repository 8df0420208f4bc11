import { readFileSync, statSync } from 'node:fs'
import { createServer } from 'node:http'
import { basename, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { listenOnLoopback } from '../../../infra/local/loopback.js'
import { functionEnvironment, type Stack } from '../../../infra/local/stack.js'
import { startProcess } from '../../support/processes.js'
import { alone } from '../figures.js'
import { succeeded } from '../processes.js'
import type { Section } from '../section.js'

/** `performance.now()` counts from the start of the process. */
const LOAD = `
  const loaded = await import(process.argv[1])
  if (typeof loaded[process.argv[2]] !== 'function') throw new Error('The bundle exports no handler.')
  console.log(performance.now())`

/** What Lambda calls the init phase: a new Node process loads the bundle. No handler is called, and nothing is sent. */
export const handlers: Section = async (bench) => {
  const stack: Stack = JSON.parse(readFileSync('dist/local/stack.json', 'utf8'))
  const services = createServer((_, response) => response.writeHead(503).end()).unref()
  const port = await listenOnLoopback(services, 0)
  // With a table of tokens, as when it is deployed.
  const env = { ...functionEnvironment(stack, `http://127.0.0.1:${port}`), MILLRACE_TOKEN_TABLE: 'tokens' }
  // The worker sizes share a bundle.
  for (const [file, exportName] of new Map(stack.functions.map(({ file, exportName }) => [file, exportName]))) {
    const args = ['--input-type=module', '--eval', LOAD, pathToFileURL(resolve(file)).href, exportName]
    const timesMs: number[] = []
    while (timesMs.length < bench.rounds(5)) {
      timesMs.push(Number(await succeeded(`Loading ${file}`, startProcess(process.execPath, args, { env }))))
    }
    const name = basename(file, '.mjs')
    bench.report(
      alone(`Handler ${name}: bundle`, 'KB', statSync(file).size / 1024),
      alone(`Handler ${name}: cold start`, 'ms', timesMs),
    )
  }
  services.close()
  bench.report(alone("The worker's slot thread: bundle", 'KB', statSync('dist/functions/slot-thread.mjs').size / 1024))
}
