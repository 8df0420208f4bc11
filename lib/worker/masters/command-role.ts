import type { Command } from '../../protocol/master.js'
import type { ContainerContext } from '../container.js'
import { commandEnvironment, commandLine } from './command-environment.js'
import { localise } from './local-resources.js'
import { BASH, type Launch } from './process-tree.js'
import type { Folders, Role } from './process-workload.js'

/** Runs YARN's launch context. */
export class CommandRole implements Role {
  constructor(
    private readonly context: ContainerContext,
    private readonly command: Command,
  ) {}

  async prepare(folders: Folders): Promise<Launch> {
    const { request, services, stopping } = this.context
    const environment = commandEnvironment(this.command, { request, folders, inherited: process.env })
    for (const resource of this.command.localResources) await localise(resource, services.objects, folders, stopping)
    const line = `export JVM_PID=$$; ${commandLine(this.command, folders, environment)}`
    return { argv: [BASH, '--norc', '-c', line], directory: folders.work, environment }
  }
}
