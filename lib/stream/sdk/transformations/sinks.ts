import { InputError } from '../../../core/protocol/failure.js'
import type { Sink } from '../../engine/api/sink.js'
import { collectSink, printSink } from '../../engine/operators/result-sinks.js'
import { SinkOperator } from '../../engine/operators/sink.js'
import { preview } from '../../failure.js'
import { label } from '../checks.js'
import type { Transformation } from '../graph-builder.js'

export interface SinkTransformation extends Transformation {
  sink: Sink<unknown>
}

export function sinkTransformation(sink: Sink<unknown>): SinkTransformation {
  if (typeof sink?.open !== 'function') {
    throw new InputError(
      `to() takes a sink, such as files.jsonLinesSink(folder), not ${preview(sink)}. One of your own needs name and open.`,
    )
  }
  return {
    type: 'sink',
    kind: 'sink',
    name: label(sink.name, "A sink's name"),
    state: sink.commit ? [`sink:${sink.name}`] : [],
    code: [sink.name, sink.folder?.path ?? [sink.open, sink.commit]],
    create: (context) => new SinkOperator(context, sink),
    sink,
  }
}

export function printTransformation(prefix: string | undefined): Transformation {
  return {
    type: 'print',
    kind: 'sink',
    code: [prefix],
    create: (context) => new SinkOperator(context, printSink(context, prefix)),
  }
}

export function collectTransformation(name: string): Transformation {
  if (!/^\w[\w.-]{0,63}$/.test(name)) {
    throw new InputError(`The name of collect() must be up to 64 letters, digits, _, . or -, not ${preview(name)}.`)
  }
  return {
    type: 'collect',
    kind: 'sink',
    state: ['sink:collect'],
    code: [name],
    collects: name,
    create: (context) => new SinkOperator(context, collectSink(context, name)),
  }
}
