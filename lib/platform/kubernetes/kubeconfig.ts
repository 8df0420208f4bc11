import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { KubeConfig } from '@kubernetes/client-node'
import { InputError } from '../../core/protocol/failure.js'
import type { Variables } from '../../core/settings/variables.js'

export interface KubeconfigChoice {
  kubeconfigFile?: string
  kubeconfigContext?: string
}

function filesOf({ kubeconfigFile }: KubeconfigChoice, environment: Variables): string[] {
  if (kubeconfigFile) return [kubeconfigFile]
  if (environment.KUBECONFIG) return environment.KUBECONFIG.split(delimiter).filter(Boolean)
  const home = environment.HOME ?? environment.USERPROFILE
  return home ? [join(home, '.kube', 'config')].filter(existsSync) : []
}

function read(file: string): KubeConfig {
  const config = new KubeConfig()
  try {
    config.loadFromFile(file)
    return config
  } catch (error) {
    // The YAML parser's further lines quote the file, which holds credentials.
    throw new InputError(`Cannot read the kubeconfig ${file}: ${(error as Error).message.split('\n')[0]}`)
  }
}

/** As in kubectl, the first file to define a name or the current context wins. */
function merge(configs: KubeConfig[]): KubeConfig {
  const merged = new KubeConfig()
  merged.loadFromOptions({
    clusters: configs.flatMap(({ clusters }) => clusters),
    users: configs.flatMap(({ users }) => users),
    contexts: configs.flatMap(({ contexts }) => contexts),
    currentContext: configs.find(({ currentContext }) => currentContext)?.currentContext ?? '',
  })
  return merged
}

/**
 * The named file, else KUBECONFIG, else ~/.kube/config, else the pod's service account. One that is named but unusable
 * is an error, and so is having none: the library's own last resort would be to try localhost:8080.
 */
export function loadKubeconfig(choice: KubeconfigChoice, environment: Variables): KubeConfig {
  const files = filesOf(choice, environment)
  const config = merge(files.map(read))
  if (files.length === 0) {
    if (!environment.KUBERNETES_SERVICE_HOST) {
      throw new InputError('There is no kubeconfig. Set KUBECONFIG or kubernetes.config.file, or write ~/.kube/config.')
    }
    config.loadFromCluster()
  }
  const context = choice.kubeconfigContext ?? config.currentContext
  config.setCurrentContext(context)
  if (config.getContextObject(context) && config.getCurrentCluster()) return config
  const known = config.contexts.map(({ name }) => name).join(', ') || 'none'
  throw new InputError(
    `The kubeconfig has no cluster for the context "${context}". Choose one with kubernetes.context; it has: ${known}.`,
  )
}
