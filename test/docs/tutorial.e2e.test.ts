// Prerequisites: bash
import { mkdir, readFile, symlink, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { createSandbox, ROOT, type Sandbox } from '../support/cli.js'
import { startProcess } from '../support/processes.js'
import { readPage } from './page.js'
import { isShownBy, stepsOf } from './tutorial-steps.js'

/** From here on the page needs an AWS account. */
const DEPLOYMENT = /^## \d+\. Deploy it$/m
const SERVES = /^npx millrace dev\n$/
/** These change nothing, so they are repeated where a reader would wait. */
const ONLY_LOOKS = /^((sort|npx millrace status) .*\n)+$/
const PATIENCE = { timeout: 90_000, interval: 1000 }

/** A shell whose folder and variables last from one block to the next. It starts in a stand-in for the clone. */
async function openTerminal(sandbox: Sandbox) {
  const clone = join(sandbox.directory, 'millrace')
  await sandbox.write('millrace/package.json', '{}')
  await mkdir(join(clone, 'node_modules/.bin'), { recursive: true })
  await symlink(join(ROOT, 'bin/millrace.js'), join(clone, 'node_modules/.bin/millrace'))
  const variables = join(sandbox.directory, 'variables')
  let env: Record<string, string> = {
    PATH: process.env.PATH,
    PWD: clone,
    MILLRACE_HOME: sandbox.home,
    AWS_EC2_METADATA_DISABLED: 'true',
    npm_config_offline: 'true',
    npm_config_update_notifier: 'false',
  }
  const start = (script: string) =>
    startProcess('bash', ['-aec', `exec 2>&1\n${script}`, variables], { cwd: env.PWD, env })
  return {
    start,
    pathOf: (name: string) => join(env.PWD, name),
    async run(script: string) {
      const { code, stdout } = await start(`${script}node -p 'JSON.stringify(process.env)' > "$0"`).exited
      expect(code, `${script}\n${stdout}`).toBe(0)
      env = JSON.parse(await readFile(variables, 'utf8'))
      return stdout
    },
  }
}

function expectShown(shown: string, printed: string) {
  expect(isShownBy(shown, printed), `The page shows:\n${shown}\nThe commands printed:\n${printed}`).toBe(true)
}

test('the local steps of the tutorial print what the page shows', { timeout: 600_000 }, async () => {
  const [local, deployment] = readPage('docs/tutorial.md').text.split(DEPLOYMENT)
  expect(deployment).toContain('millrace deploy')
  expect(local).not.toMatch(/millrace (deploy|remove|token)/)
  const sandbox = await createSandbox()
  const terminal = await openTerminal(sandbox)
  let printed = ''

  async function serve(script: string, shown: string) {
    const dev = terminal.start(`${script.trim()} --port 0`)
    const [, endpoint] = await dev.waitForOutput(/(http:\S+)\n/)
    expectShown(shown, dev.stdout)
    expect(await (await fetch(endpoint)).text()).toContain('<title>Millrace')
  }

  /** The reader copies it from the output above. It must be a worker of this cloud. */
  async function shownProcessId() {
    const pid = Number(/ MB +(\d+)$/m.exec(printed)?.[1])
    expect((await sandbox.workers()).map((worker) => worker.pid)).toContain(pid)
    return String(pid)
  }

  async function run(script: string, shown: string) {
    printed = await terminal.run(/\bPID\b/.test(script) ? script.replace(/\bPID\b/, await shownProcessId()) : script)
    expectShown(shown, printed)
  }

  for (const step of stepsOf(local)) {
    if (step.kind === 'run') {
      if (SERVES.test(step.script)) await serve(step.script, step.output)
      else if (ONLY_LOOKS.test(step.script)) await vi.waitFor(() => run(step.script, step.output), PATIENCE)
      else await run(step.script, step.output)
      continue
    }
    const path = terminal.pathOf(step.path)
    if (step.kind === 'save') await writeFile(path, step.text)
    else if (step.kind === 'read') expect(await readFile(path, 'utf8')).toBe(step.text)
    else {
      const text = await readFile(path, 'utf8')
      expect(text).toContain(step.before)
      await writeFile(path, text.split(step.before).join(step.after))
    }
  }

  const { stdout } = await sandbox.run(['list', '--json'])
  expect(JSON.parse(stdout).map(({ name, state }) => `${name} ${state}`)).toEqual([
    'live-visits FINISHED',
    'live-visits FINISHED',
    'visits FINISHED',
  ])
})
