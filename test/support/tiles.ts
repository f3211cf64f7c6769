/** Every tile that an info.json offers, by the arithmetic of the Image API's implementation notes. */
export function advertisedTiles(info) {
  const [{ width: across, height: down = across, scaleFactors }] = info.tiles;
  const tiles = [];
  for (const factor of scaleFactors) {
    for (let y = 0; y < info.height; y += down * factor) {
      for (let x = 0; x < info.width; x += across * factor) {
        const [width, height] = [Math.min(across * factor, info.width - x), Math.min(down * factor, info.height - y)];
        const size = { width: Math.ceil(width / factor), height: Math.ceil(height / factor) };
        const path = `${x},${y},${width},${height}/${size.width},${size.height}/0/default.jpg`;
        tiles.push({ factor, region: { x, y, width, height }, size, path });
      }
    }
  }
  return tiles;
}
