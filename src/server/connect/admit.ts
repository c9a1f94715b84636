/** Who may connect, by the server's options. */
import { invalidArgument, messageOf, option } from '../../base/errors.js'
import { checkCallback } from '../../base/options.js'
import { forbidden, refusal } from '../request/answer.js'
import type { HandlerOptions } from '../request/options.js'
import { type Tokens, unauthorized } from '../request/tokens.js'
import { ALLOWS_ALL } from './judge.js'
import type { Admit } from './routes.js'
import { checkRights } from './scope.js'
import { isForbidden } from './visit.js'

export function checkAccess(options: HandlerOptions): void {
  checkCallback('access', options.access)
  const rival = (['writeToken', 'readToken', 'authorize', 'head'] as const).find((name) => options[name] !== undefined)
  if (options.access && rival)
    throw invalidArgument(`${option('access')} decides everything, so it does not go with ${option(rival)}`)
}

export function admitting({ access, writeToken, authorize }: HandlerOptions, tokens: Tokens): Admit {
  return async (request) => {
    if (!access) {
      // `authorize` would not see a device's writes.
      if (writeToken === undefined || authorize)
        throw refusal(
          404,
          'UNSUPPORTED',
          'this server lets devices connect only with { access }, or { writeToken } and no authorize',
        )
      return { user: '', write: tokens.admitDevice(request.headers) ? ALLOWS_ALL : undefined }
    }
    let rights: unknown
    try {
      rights = await access(request)
    } catch (cause) {
      if (isForbidden(cause)) throw forbidden(cause.message)
      throw new Error(`access failed: ${messageOf(cause)}`, { cause })
    }
    if (!rights) throw unauthorized('the server does not know this user')
    return checkRights(rights)
  }
}
