using Uzvol.Engine;
using Uzvol.Spl.Disks;

namespace Uzvol.Compare.Rig;

/// <summary>So many vdevs of so many disks each. With no parity, a vdev of several disks is a mirror.</summary>
internal sealed record PoolLayout(string Name, int Vdevs, int Width, int Parity)
{
    public static PoolLayout OneDisk { get; } = new("one disk", Vdevs: 1, Width: 1, Parity: 0);

    public int Disks => Vdevs * Width;

    /// <summary>The size of each disk of a pool that holds so many bytes, even in 4K writes.</summary>
    public long DiskBytes(long poolBytes) =>
        (Parity == 0 ? poolBytes : poolBytes * (1 + Parity) / Width) / Vdevs >> 20 << 20;

    public VdevPlan[] Plan(IEnumerable<IDisk> disks) =>
        [.. disks.Chunk(Width).Select(each => new VdevPlan(Parity, each))];
}
