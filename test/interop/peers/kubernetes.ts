import { runCommand } from './commands.js'
import { installOnce } from './install.js'

const PYTHON_PACKAGES = ['kubernetes-validate==1.37.0']

/** Gives a folder for PYTHONPATH. The package holds the schemas of each release, so it needs no network to run. */
export function installKubernetesValidate(): Promise<string> {
  return installOnce('kubernetes-validate', PYTHON_PACKAGES, (directory) =>
    runCommand('python3', ['-m', 'pip', 'install', '--no-compile', '--target', directory, ...PYTHON_PACKAGES], {
      needs: 'Python 3 with pip',
    }),
  )
}
