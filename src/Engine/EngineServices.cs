using Uzvol.Engine.Cache;
using Uzvol.Engine.Changes;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Requests;
using Uzvol.Engine.Units;
using Uzvol.Spl;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine;

/// <summary>What all the pools of a server share.</summary>
internal sealed class EngineServices(IPlatform platform, IEngineTuning tuning) : IDisposable
{
    private readonly HashSet<ulong> _openPools = [];

    public IPlatform Platform => platform;

    public IEngineTuning Tuning => tuning;

    public Arc Cache { get; } = new(platform.Memory, platform.MemoryWatch, tuning, platform.Loops.Count);

    public IBufferCache Pages { get; } = platform.Memory.CreateCache("pool_page", Page.Bytes);

    /// <summary>Buffers of the largest volume block.</summary>
    public IBufferCache Blocks { get; } = platform.Memory.CreateCache("volume_block", PackedBlock.BytesMax);

    public IBufferCache SurveyRuns { get; } =
        platform.Memory.CreateCache("survey", tuning.Bounds.SurveyRunPages * Page.Bytes);

    public Codecs Codecs { get; } = new();

    /// <summary>Never less than one commit can need.</summary>
    public int GenerationCapacity => (int)Math.Clamp(
        tuning.DirtyDataMaxBytes / Generation.BytesPerEntry, WriteBatch.PagesMax, Generation.CapacityMax);

    /// <summary>To the second, as it is stored.</summary>
    public DateTimeOffset Now =>
        DateTimeOffset.FromUnixTimeSeconds(Math.Max(0, platform.Time.GetUtcNow().ToUnixTimeSeconds()));

    /// <summary>A random number other than 0, which stands for none.</summary>
    public ulong NextId() => Math.Max(platform.NextRandom(), 1);

    /// <summary>Two copies of one pool would share their staged journal.</summary>
    public bool TryClaimPool(ulong guid)
    {
        lock (_openPools)
            return _openPools.Add(guid);
    }

    public void ReleasePool(ulong guid)
    {
        lock (_openPools)
            _openPools.Remove(guid);
    }

    public void Dispose()
    {
        Cache.Dispose();
        Pages.Dispose();
        Blocks.Dispose();
        SurveyRuns.Dispose();
        Codecs.Dispose();
    }
}
