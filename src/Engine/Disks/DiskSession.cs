using Uzvol.Engine.Labels;
using Uzvol.Engine.Transactions;
using Uzvol.Spl;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Disks;

/// <summary>What background work needs to use a disk, whether or not a pool is then opened on it.</summary>
internal sealed class DiskSession
{
    public DiskSession(IPlatform platform, IDisk disk, IBufferCache pages)
    {
        Pages = pages;
        Health = new Health(platform.Log);
        Strand = new Strand(platform.SyncQueue);
        Vdev = new Vdev(disk, Health, platform.Loops.Count);
        Batch = new TransferBatch(Vdev, Health, Strand, platform.Loops[^1]);
        Writer = new PageWriter(Batch, pages);
        Labels = new LabelStore(Batch, pages);
    }

    /// <summary>Buffers of one page.</summary>
    public IBufferCache Pages { get; }

    public Health Health { get; }

    public Strand Strand { get; }

    public Vdev Vdev { get; }

    public TransferBatch Batch { get; }

    public PageWriter Writer { get; }

    public LabelStore Labels { get; }

    public Scratch NewScratch(int pagesMax) => new(Pages, pagesMax);
}
