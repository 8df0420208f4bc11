// The entry point of what a worker loads only to run a master.
import { GATEWAY_PORT_VARIABLE } from '../../core/protocol/yarn-rpc.js'
import { CommandRole } from '../commands/command-role.js'
import { type ContainerOptions, runContainer } from '../container/container.js'
import { DriverRole } from '../driver/driver-role.js'
import { ProcessWorkload } from './process-workload.js'

export interface MasterOptions extends ContainerOptions {
  /** The built `driver-process` module. */
  driverUrl: URL
}

export function runMaster(options: MasterOptions): Promise<void> {
  // A cloud that hosts YARN's engines gives commands no deadline.
  const isUnlimited = options.request.master?.role === 'command' && process.env[GATEWAY_PORT_VARIABLE]
  return runContainer(isUnlimited ? { ...options, remainingMs: undefined } : options, (context) => {
    const { master } = context.request
    if (master?.role === 'command') return new ProcessWorkload(context, new CommandRole(context, master.command))
    if (master?.role === 'driver')
      return new ProcessWorkload(context, new DriverRole(context, master, options.driverUrl))
    throw new Error(`This worker cannot run a master of the role "${Reflect.get(master ?? {}, 'role')}". Upgrade it.`)
  })
}
