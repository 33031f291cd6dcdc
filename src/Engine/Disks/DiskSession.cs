using Uzvol.Engine.Labels;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Disks;

/// <summary>What background work needs to use disks, whether or not a pool is then opened on them.</summary>
internal sealed class DiskSession
{
    public DiskSession(EngineServices services)
    {
        (IPlatform platform, IBufferCache pages) = (services.Platform, services.Pages);
        (Pages, Memory) = (pages, platform.Memory);
        Health = new Health(platform.Log);
        Strand = new Strand(platform.SyncQueue);
        Disks = new DiskSet(Health, pages, services.SurveyRuns, platform.Loops.Count);
        Batch = new TransferBatch(Disks, Strand, platform.Loops[^1]);
        Raw = new RawBatch(Disks, Strand, platform.Loops[^1]);
        Writer = new PageWriter(Batch, pages);
        Labels = new LabelStore(this);
    }

    /// <summary>Buffers of one page.</summary>
    public IBufferCache Pages { get; }

    public IMemory Memory { get; }

    public Health Health { get; }

    public Strand Strand { get; }

    public DiskSet Disks { get; }

    public TransferBatch Batch { get; }

    public RawBatch Raw { get; }

    public PageWriter Writer { get; }

    public LabelStore Labels { get; }

    public Scratch NewScratch(int pagesMax) => new(Pages, pagesMax);
}
