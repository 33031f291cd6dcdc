using Uzvol.Engine.Cache;
using Uzvol.Spl.Slabs;
using Uzvol.Spl.Tasks;

namespace Uzvol.Server.Control;

/// <summary>The answer to a <see cref="Request"/>. Figures are raw: the client formats them.</summary>
internal sealed record Reply(
    string[] Errors,
    string[] Warnings,
    PoolReport[] Pools,
    DatasetReport[] Datasets,
    ParameterReport[] Parameters,
    TaskQueueStatus[] TaskQueues,
    SlabCacheStatus[] SlabCaches,
    string[] LogLines)
{
    public static Reply Done { get; } = new([], [], [], [], [], [], [], []);

    public HoldReport[] Holds { get; init; } = [];

    /// <summary>What the request waits for is still going on.</summary>
    public bool IsUnfinished { get; init; }

    public DestroyReport? Destroyed { get; init; }

    public ArcReport? Arc { get; init; }

    /// <summary>Makes it no answer yet, but word of a stream that is under way.</summary>
    public Notice? Notice { get; init; }

    public static Reply DoneWith(IEnumerable<string> warnings) => Done with { Warnings = [.. warnings] };

    /// <summary>Comes after a short pause, so that a client that waits holds up neither pool nor server.</summary>
    public static async Task<Reply> UnfinishedAsync()
    {
        await Task.Delay(TimeSpan.FromMilliseconds(100));
        return Done with { IsUnfinished = true };
    }

    public static Reply Failed(params string[] lines) => Done with { Errors = lines };
}

/// <summary>A dataset, with those of the wanted properties that apply to it.</summary>
internal sealed record DatasetReport(
    string Name, string Type, long CreateTxg, Dictionary<string, PropertyValue> Properties)
{
    /// <summary>What streams have brought, in use or not. Null if there is nothing.</summary>
    public Dictionary<string, string>? Received { get; init; }
}

/// <summary>The read cache's figures, and for how long the server has been counting.</summary>
internal sealed record ArcReport(ArcStatistics Figures, double AgeSeconds);

internal sealed record Notice(string? Line, StreamProgress? Progress);

/// <summary>How far a stream has come. The total is an estimate, or 0 if there is none.</summary>
internal sealed record StreamProgress(string Snapshot, long Bytes, long TotalBytes);

internal sealed record HoldReport(string Snapshot, string Tag, long UnixSeconds);

/// <summary>What a destroy takes, and the space that comes back from it.</summary>
internal sealed record DestroyReport(string[] Names, long ReclaimedBytes);

/// <summary>A value as <c>-p</c> prints it, and its source as <c>get</c> prints it.</summary>
internal sealed record PropertyValue(string Raw, string Source)
{
    public const string None = "-";
    public const string Default = "default";
    public const string Local = "local";
    public const string Received = "received";
    public const string InheritedFrom = "inherited from ";
}

/// <summary>A parameter's value, and where that was set.</summary>
internal sealed record ParameterReport(string Name, string Value, string Default, bool IsLive, string Origin);
