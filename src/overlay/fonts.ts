import { execFile } from 'node:child_process';
import { readdir, readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** The font families that text overlays can use, in alphabetical order. */
export async function listFonts(): Promise<string[]> {
  // sharp has its own fontconfig, so a machine may have usable fonts and no fc-list.
  const families = await askFontconfig().catch(() => familiesIn(fontFolders()));
  return [...new Set(families)].filter((name) => /^[^.]/.test(name)).sort((a, b) => a.localeCompare(b, 'en'));
}

async function askFontconfig(): Promise<string[]> {
  const options = { timeout: 60_000, maxBuffer: 2 ** 24 };
  const { stdout } = await promisify(execFile)('fc-list', ['--format', '%{family[0]}\n'], options);
  return stdout.split('\n');
}

function fontFolders(): string[] {
  const personal = ['.fonts', '.local/share/fonts', 'Library/Fonts'].map((folder) => join(homedir(), folder));
  const windows = process.env.WINDIR ? [join(process.env.WINDIR, 'Fonts')] : [];
  return ['/usr/share/fonts', '/usr/local/share/fonts', '/Library/Fonts', '/System/Library/Fonts'].concat(
    personal,
    windows,
  );
}

/** The families of the TrueType and OpenType files under these folders. Files that cannot be read are left out. */
export async function familiesIn(folders: readonly string[]): Promise<string[]> {
  const families: string[] = [];
  for (const folder of folders) {
    const names = await readdir(folder, { recursive: true }).catch(() => []);
    for (const name of names.filter((file) => /\.(tt[fc]|ot[fc])$/i.test(file))) {
      families.push(
        ...(await readFile(join(folder, name))
          .then(familiesOf)
          .catch(() => [])),
      );
    }
  }
  return families;
}

function familiesOf(file: Buffer): string[] {
  const isCollection = file.toString('latin1', 0, 4) === 'ttcf';
  const starts = isCollection ? offsets(12, file.readUInt16BE(10), 4).map((at) => file.readUInt32BE(at)) : [0];
  return starts.flatMap((start) => {
    const tables = offsets(start + 12, file.readUInt16BE(start + 4), 16);
    const entry = tables.find((at) => file.toString('latin1', at, at + 4) === 'name');
    return (entry && familyIn(file.subarray(file.readUInt32BE(entry + 8)))) || [];
  });
}

/** Reads a `name` table: the typographic family (16) or else the family (1), in English if it has that. */
function familyIn(table: Buffer): string | undefined {
  const [best] = offsets(6, table.readUInt16BE(2), 12)
    .map((at) => {
      const [platform, , language, id, length, offset] = offsets(at, 6, 2).map((field) => table.readUInt16BE(field));
      const start = table.readUInt16BE(4) + offset!;
      const english = language === 0x409 || language === 0;
      return { id: id!, english, roman: platform === 1, bytes: table.subarray(start, start + length!) };
    })
    .filter(({ id }) => id === 1 || id === 16)
    .sort((a, b) => Number(b.english) - Number(a.english) || b.id - a.id);
  return best && (best.roman ? best.bytes.toString('latin1') : Buffer.from(best.bytes).swap16().toString('utf16le'));
}

function offsets(start: number, count: number, step: number): number[] {
  return Array.from({ length: count }, (_, index) => start + index * step);
}
