import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda'
import { clientOptions } from '../aws/environment.js'
import { workerFunctionsOf } from '../aws/worker-functions.js'
/** A container is one asynchronous invocation of the smallest worker function that has the memory for it. */
export class LambdaLauncher {
  client
  functions
  constructor(environment) {
    this.client = new LambdaClient(clientOptions(environment, 'LAMBDA', 5000))
    this.functions = workerFunctionsOf(environment)
  }
  async launch(request) {
    const FunctionName = this.functions.find(({ memoryMb }) => memoryMb >= request.memoryMb)?.name
    if (!FunctionName) throw new Error(`MILLRACE_WORKER_FUNCTIONS lists no function of ${request.memoryMb} MB or more.`)
    const Payload = JSON.stringify(request)
    await this.client.send(new InvokeCommand({ FunctionName, InvocationType: 'Event', Payload }))
  }
}
