import { join } from 'node:path'
import { runCommand } from './commands.js'
import { installOnce } from './install.js'

const PYTHON_PACKAGES = ['moto[server]==5.2.7', 'cfn-lint==1.64.0']

/** Gives a folder for PYTHONPATH that holds moto and cfn-lint. */
export function installMotoAndCfnLint(): Promise<string> {
  return installOnce('moto', PYTHON_PACKAGES, (directory) =>
    runCommand('python3', ['-m', 'pip', 'install', '--no-compile', '--target', directory, ...PYTHON_PACKAGES], {
      needs: 'Python 3 with pip',
    }),
  )
}

/** Gives the binary of the Node that Lambda's nodejs24.x runs. */
export async function installNode24(): Promise<string> {
  const recipe = 'node@24.9.0'
  const directory = await installOnce('node', recipe, (prefix) =>
    runCommand('npm', ['install', '--prefix', prefix, '--no-save', '--loglevel=error', recipe], { needs: 'npm' }),
  )
  return join(directory, 'node_modules/node/bin/node')
}
