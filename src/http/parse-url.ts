import { invalidArgument } from '../base/errors.js'

/** Undefined unless it is an HTTP URL. */
export function httpUrl(location: string | URL, base?: URL): URL | undefined {
  try {
    const url = new URL(location, base)
    return url.protocol === 'http:' || url.protocol === 'https:' ? url : undefined
  } catch {
    return undefined
  }
}

export function parseUrl(location: string | URL): URL {
  const url = httpUrl(location)
  if (!url) throw invalidArgument('the location is not a valid http or https URL')
  return url
}
