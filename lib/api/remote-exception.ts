import type { Context } from 'hono'
import type { ContentfulStatusCode } from 'hono/utils/http-status'

const MESSAGE_LENGTH = 4000

/** Hadoop's form of an error. Its Java clients throw the class that is named. */
export function remoteException(
  context: Context,
  status: ContentfulStatusCode,
  javaClassName: string,
  message: string,
): Response {
  const exception = javaClassName.slice(javaClassName.lastIndexOf('.') + 1)
  return context.json(
    { RemoteException: { exception, message: message.slice(0, MESSAGE_LENGTH), javaClassName } },
    status,
  )
}
