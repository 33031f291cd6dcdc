using Uzvol.Engine.Streams;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Receiving;

/// <summary>Turns a sender's names, which may be any text, into legal names at or below the target.</summary>
internal sealed class StreamNames
{
    private readonly string? _snapshot;

    public StreamNames(ReceiveSnapshots request, StreamPart first)
    {
        SenderTop = first.Top;
        RequireLegal(SenderTop, DatasetTypes.Heads);
        _snapshot = request.Target.Contains('@') ? Names.LastPartOf(request.Target) : null;
        Top = Names.HeadOf(request.Target) + request.Keeps switch
        {
            KeptName.AllButPool => SenderTop[Names.PoolOf(SenderTop).Length..],
            KeptName.LastPart => $"/{Names.LastPartOf(SenderTop)}",
            _ => "",
        };
    }

    /// <summary>The dataset that the sender named.</summary>
    public string SenderTop { get; }

    /// <summary>What that is called here.</summary>
    public string Top { get; }

    /// <summary>Whether the user has named the snapshot, which only a stream of one allows.</summary>
    public bool IsForOneSnapshot => _snapshot is not null;

    /// <summary>The full name that a part's snapshot is to have.</summary>
    public string Of(StreamPart part)
    {
        RequireLegal(part.Name, DatasetTypes.Snapshot);
        if (part.Top != SenderTop)
            throw new RefusalException($"invalid stream (it is of both '{SenderTop}' and '{part.Top}')");

        return Of(_snapshot is null ? part.Name : $"{Names.HeadOf(part.Name)}@{_snapshot}");
    }

    public string Of(string senderName)
    {
        RequireLegal(senderName, DatasetTypes.Heads | DatasetTypes.Snapshot);
        if (senderName != SenderTop && !Names.IsBelow(senderName, SenderTop))
            throw new RefusalException($"invalid stream ('{senderName}' is not within '{SenderTop}')");

        var name = Top + senderName[SenderTop.Length..];
        return Names.Problem(name, DatasetTypes.Heads | DatasetTypes.Snapshot) is { } problem
            ? throw new RefusalException($"'{senderName}' cannot go below '{Top}': {problem}")
            : name;
    }

    private static void RequireLegal(string name, DatasetTypes types)
    {
        if (Names.Problem(name, types) is { } problem)
            throw new RefusalException($"invalid stream (bad name '{name}': {problem})");
    }
}
