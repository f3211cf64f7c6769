import { CasabaError, type CodecContext, messageOf } from '../../src/plugin.js';
import type { OpenJpegKeys } from './keys.js';

export type Engine =
  { readonly kind: 'native'; readonly library: string; readonly version: string } | { readonly kind: 'wasm' };

type Settings = CodecContext<OpenJpegKeys>['config'];

export const INSTALL_ADVICE = 'Install libopenjp2 2.5 or later (Debian and Ubuntu: libopenjp2-7; Homebrew: openjpeg).';

const MAC_FOLDERS = ['', '/opt/homebrew/lib/', '/usr/local/lib/', '/opt/local/lib/'];
const USUAL_NAMES: Partial<Record<NodeJS.Platform, readonly string[]>> = {
  darwin: MAC_FOLDERS.map((folder) => `${folder}libopenjp2.7.dylib`),
  win32: ['openjp2.dll', 'libopenjp2.dll', 'libopenjp2-7.dll'],
};

async function probe(library: string): Promise<Engine | undefined> {
  try {
    const { default: koffi } = await import('koffi');
    const version: string = koffi.load(library).func('const char *opj_version()')();
    // Releases before 2.5 do not report data that is cut short.
    return version.localeCompare('2.5', 'en', { numeric: true }) >= 0
      ? { kind: 'native', library, version }
      : undefined;
  } catch {
    return undefined;
  }
}

export async function chooseEngine(config: Settings): Promise<Engine> {
  const wanted = config.get('decoder.OpenJPEGDecoder.implementation');
  if (wanted === 'wasm') return { kind: 'wasm' };
  const given = config.get('decoder.OpenJPEGDecoder.library');
  for (const library of given ? [given] : (USUAL_NAMES[process.platform] ?? ['libopenjp2.so.7', 'libopenjp2.so'])) {
    const engine = await probe(library);
    if (engine) return engine;
  }
  if (given) throw new CasabaError('BAD_CONFIG', 'decoder.OpenJPEGDecoder.library: not a libopenjp2 of 2.5 or later.');
  if (wanted === 'auto') return { kind: 'wasm' };
  throw new CasabaError('BAD_CONFIG', `decoder.OpenJPEGDecoder.implementation is native. ${INSTALL_ADVICE}`);
}

/** Whether libopenjp2 is installed. Undefined if the configuration asks for WebAssembly, which does not need it. */
export async function hasLibrary(config: Settings): Promise<boolean | undefined> {
  if (config.get('decoder.OpenJPEGDecoder.implementation') === 'wasm') return undefined;
  return (await chooseEngine(config)).kind === 'native';
}

export async function describeEngine(config: Settings): Promise<string> {
  try {
    const engine = await chooseEngine(config);
    if (engine.kind === 'native') return `JPEG 2000 is decoded by the system's OpenJPEG ${engine.version}.`;
    return 'JPEG 2000 is decoded by OpenJPEG in WebAssembly.';
  } catch (error) {
    return `JPEG 2000 cannot be decoded. ${messageOf(error)}`;
  }
}
