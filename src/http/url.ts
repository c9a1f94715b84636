/** What a URL names, and how to speak of it without giving away a password or a token. */
import { toBinaryString, toUtf8 } from '../base/text.js'
import { cidText, digestOf } from '../codec/digest.js'

/** A service answers `ipfs/<cid>` and may have a `head.json`. */
export type UrlKind = 'service' | 'head' | 'car'

export function kindOf({ pathname }: URL): UrlKind {
  return pathname.endsWith('/') ? 'service' : pathname.endsWith('.json') ? 'head' : 'car'
}

/** A route of a service. It keeps the service's query string, which may hold a token. */
export function routeOf(service: URL, path: string): URL {
  const url = new URL(path, service)
  url.search = [service.search, url.search].flatMap((search) => search.slice(1) || []).join('&')
  return url
}

export function nameOf({ origin, pathname }: URL): string {
  return origin + pathname
}

/** Like `nameOf`, but tells apart URLs that differ only in their query. */
export function identityOf(url: URL): string {
  return url.search ? `${nameOf(url)}?${cidText(digestOf(toUtf8(url.search)))}` : nameOf(url)
}

export function withoutCredentials(url: URL): URL {
  return url.username || url.password ? new URL(nameOf(url) + url.search) : url
}

export function basicAuthorization({ username, password }: URL): { authorization: string } | undefined {
  if (!username && !password) return undefined
  const pair = toBinaryString(toUtf8(`${username}:${password}`))
  const decoded = pair.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
  return { authorization: `Basic ${btoa(decoded)}` }
}
