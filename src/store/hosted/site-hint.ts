import { DataError } from '../../base/errors.js'
import { HEAD_ROUTE } from './protocol.js'

/** Throws the error from opening a file as a CAR, with advice if the file is the head of a site. */
export function hintAtSite(path: string, error: unknown): never {
  if (error instanceof DataError && error.code === 'NOT_A_DATABASE' && path.endsWith(HEAD_ROUTE))
    error.message += '; to read a site, serve its folder and give the URL'
  throw error
}
