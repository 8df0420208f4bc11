import { cp } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import type { Browser, BrowserContextOptions, Locator } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { openSandbox, type Sandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'
import { launchChromium } from './chromium.js'

/** `reports` holds one TaskManager, so a second job in it waits. */
const CLUSTER = `
yarn.nodemanager.resource.memory-mb: 20480
yarn.scheduler.capacity.root:
  queues: default,reports
  default.capacity: 90
  reports.capacity: 10
  reports.maximum-capacity: 10
`
/** A busy machine must not cost a worker its lease. */
export const PATIENT = 'heartbeat.timeout=60s'

interface Visit extends BrowserContextOptions {
  /** Console errors that the test brings about on purpose, as the browser logs any refused request. */
  expectedErrors?: RegExp
}

/** Resolves once the text is, or matches, what is wanted. */
export const expectText = (locator: Locator, wanted: string | RegExp) =>
  expect.poll(async () => (await locator.allTextContents()).join('\n')).toMatch(wanted)

/** A local cloud and a browser for the calling file, with the files of ./jobs in the working directory. */
export function useStage() {
  let sandbox: Sandbox
  let browser: Browser
  let endpoint: string

  beforeAll(async () => {
    sandbox = await openSandbox()
    await cp(fileURLToPath(new URL('jobs', import.meta.url)), sandbox.directory, { recursive: true })
    await sandbox.write('millrace.yaml', CLUSTER)
    browser = await launchChromium()
    endpoint = (await sandbox.dev()).endpoint
  })

  afterAll(async () => {
    await browser?.close()
    await sandbox?.dispose()
  })

  const get = async (path: string) => (await fetch(`${endpoint}${path}`)).json()
  const api = (path: string) => get(`/api/v1${path}`)

  async function cli(...args: string[]) {
    const { code, stdout, stderr } = await sandbox.run(args)
    expect(code, stderr).toBe(0)
    return stdout.trim()
  }

  return {
    get,
    api,
    cli,
    endpoint: () => endpoint,
    pathOf: (file: string) => `${sandbox.directory}/${file}`,

    /** Each path is that of a page and of its data. */
    async submit(...args: string[]) {
      const { applicationId: id, jobId } = JSON.parse(await cli('run', '-d', '--json', `-D${PATIENT}`, ...args))
      const application = `/applications/${id}`
      return { id, application, job: `${application}/jobs/${jobId}` }
    },

    reach: (path: string, state: string) =>
      waitFor(`${path} to be ${state}`, async () => (await api(path)).state === state),

    /** The test fails on any console error, uncaught exception, CSP violation, alert or request to another origin. */
    async visit(path: string, { expectedErrors, ...options }: Visit = {}) {
      const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...options })
      context.setDefaultTimeout(60_000)
      const page = await context.newPage()
      const url = new URL(path.startsWith('http') ? path : `${endpoint}/#${path}`)
      const problems: string[] = []
      page.on('console', (message) => {
        const text = `${message.text()} ${message.location().url}`
        if (message.type() === 'error' && !expectedErrors?.test(text)) problems.push(text)
      })
      page.on('pageerror', (error) => problems.push(String(error.stack)))
      page.on('dialog', (dialog) => {
        problems.push(`A script opened a dialog: ${dialog.message()}`)
        void dialog.dismiss()
      })
      page.on('request', (request) => {
        if (new URL(request.url()).origin !== url.origin) problems.push(`It asked for ${request.url()}`)
      })
      await page.addInitScript(() =>
        addEventListener('securitypolicyviolation', (event) =>
          console.error(`CSP violation: ${event.violatedDirective}`),
        ),
      )
      onTestFinished(async () => {
        await context.close()
        expect(problems).toEqual([])
      })
      await page.goto(url.href)
      return page
    },
  }
}
