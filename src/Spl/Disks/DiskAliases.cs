namespace Uzvol.Spl.Disks;

/// <summary>
/// The other ways to a disk's bytes that loop devices make. The kernel's claims and locks do not reach across them.
/// </summary>
internal static class DiskAliases
{
    /// <summary>The backings below the disk, and the loop devices above or beside it that overlap it.</summary>
    public static IEnumerable<(DiskId Id, string Path)> Of(DiskId disk)
    {
        Dictionary<DiskId, LoopDevice> loops = LoopDevice.All().ToDictionary(loop => loop.Id);
        Extent own = Locate(disk, loops);
        foreach (LoopDevice loop in loops.Values)
        {
            if (own.Layers.Contains(loop.Id))
                yield return (loop.Backing, PathOfBacking(loop));
            else if (Locate(loop.Id, loops).Overlaps(own) && loop.Id.Node is { } node)
                yield return (loop.Id, node);
        }
    }

    private static string PathOfBacking(LoopDevice loop) =>
        (loop.Backing.IsBlockDevice ? loop.Backing.Node : null) ?? loop.BackingPath;

    private static Extent Locate(DiskId disk, Dictionary<DiskId, LoopDevice> loops)
    {
        List<DiskId> layers = [];
        long startBytes = 0;
        for (DiskId? next = disk; next is { } layer && !layers.Contains(layer);)
        {
            layers.Add(layer);
            if (loops.TryGetValue(layer, out LoopDevice? loop))
                (next, startBytes) = (loop.Backing, startBytes + loop.OffsetBytes);
            else if ((next = layer.WholeDisk()) is not null)
                startBytes += Sysfs.Number($"{layer.SysFolder}/start") * Sysfs.SectorBytes;
        }
        return new(layers, startBytes, disk.IsBlockDevice
            ? startBytes + (Sysfs.Number($"{disk.SysFolder}/size") * Sysfs.SectorBytes)
            : long.MaxValue);
    }

    /// <summary>A range of the last of the layers, which run from a disk down through partitions and loops.</summary>
    private sealed record Extent(List<DiskId> Layers, long StartBytes, long EndBytes)
    {
        public bool Overlaps(Extent other) =>
            Layers[^1] == other.Layers[^1] && StartBytes < other.EndBytes && other.StartBytes < EndBytes;
    }
}
