import {nativeModule} from './native.js'

interface FsExtensions {
  tryLock(descriptor: number, options: {shared: boolean}): boolean
  swap(a: string, b: string): Promise<void>
  getAttr(descriptor: number, name: string): Promise<Buffer | null>
  setAttr(descriptor: number, name: string, value: Buffer): Promise<void>
  removeAttr(descriptor: number, name: string): Promise<void>
}

export const fsExtensions = nativeModule<FsExtensions>('fs-native-extensions', 'Locking and exchanging files')
