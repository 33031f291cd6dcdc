using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Streams;

/// <summary>What <c>send -R</c> takes of a dataset and those below it, and in what order.</summary>
internal sealed class Replication
{
    private readonly DatasetTree _tree;
    private readonly DatasetInfo _named;
    private readonly DatasetInfo? _since;
    private readonly SendOrder _order;
    private readonly List<string> _warnings = [];

    // Each dataset that goes, and its snapshot of the name that was asked for.
    private readonly OrderedDictionary<DatasetId, DatasetInfo> _lastOf = [];

    /// <param name="tree">The pool.</param>
    /// <param name="named">The top dataset's newest snapshot that goes.</param>
    /// <param name="since">An earlier one, or the top dataset's origin, or null.</param>
    /// <param name="order">What was asked for.</param>
    public Replication(DatasetTree tree, DatasetInfo named, DatasetInfo? since, SendOrder order)
    {
        (_tree, _named, _since, _order) = (tree, named, since, order);
        var top = tree[named.Parent!.Value];
        HashSet<string> excluded = [.. order.Excluded ?? []];
        if (excluded.FirstOrDefault(name => !Names.IsBelow(name, top.Name) || Names.HeadOf(name) != name) is { } bad)
            throw new RefusalException($"'{bad}' cannot be excluded, as it is not a dataset below '{top.Name}'");

        _lastOf[top.Id] = named;
        foreach (var head in tree.Heads(top, recursive: true).Skip(1))
        {
            if (_lastOf.ContainsKey(head.Parent!.Value) && !excluded.Contains(head.Name))
                Consider(head);
        }
    }

    public IReadOnlyList<string> Warnings => _warnings;

    /// <summary>A dataset follows its parent, and a clone its origin.</summary>
    public List<SendStep> Steps()
    {
        List<SendStep> steps = [];
        HashSet<DatasetId> waiting = [.. _lastOf.Keys];
        var origins = waiting.Select(id => _tree[id].Origin).ToHashSet();
        var pending = _lastOf.Values.Select(last => new SendStep(last, SourceOf(last))).ToList();
        while (pending.Count > 0)
        {
            // Only a filesystem that is above its own origin holds up all the rest, and it has no data to share.
            if (pending.RemoveAll(TryTake) == 0)
                pending[0] = pending[0] with { Since = null };
        }

        return steps;

        bool TryTake(SendStep step)
        {
            var head = _tree[step.Snapshot.Parent!.Value];
            if (Waits(head.Parent) || (step.Since?.Parent != head.Id && Waits(step.Since?.Parent)))
                return false;

            steps.AddRange(_tree.StepsTo(step.Snapshot, step.Since, IsWanted));
            return waiting.Remove(head.Id);
        }

        bool Waits(DatasetId? head) => head is { } id && waiting.Contains(id);

        bool IsWanted(DatasetInfo snapshot) =>
            _since is null || _order.HasIntermediates || origins.Contains(snapshot.Id);
    }

    private void Consider(DatasetInfo head)
    {
        var name = $"{head.Name}@{Names.LastPartOf(_named.Name)}";
        if (_tree.Find(name) is { } last)
        {
            _lastOf[head.Id] = last;
        }
        else if (head.CreateTxg <= _named.CreateTxg && !head.IsIncomplete)
        {
            _warnings.Add(_order.SkipsMissing
                ? $"WARNING: skipping dataset {head.Name} and its children: snapshot {name} does not exist"
                : throw new CommandException($"cannot send {_named.Name} recursively: snapshot {name} does not exist"));
        }
    }

    /// <summary>Its dataset's snapshot that is named as the top one's source is, or else its origin.</summary>
    private DatasetInfo? SourceOf(DatasetInfo last)
    {
        var head = _tree[last.Parent!.Value];
        if (_since?.Parent == _named.Parent && _tree.Find($"{head.Name}@{Names.LastPartOf(_since!.Name)}") is { } own)
        {
            return _tree.Precedes(own, last)
                ? own
                : throw new RefusalException($"incremental source ({own.Name}) is not earlier than {last.Name}");
        }

        // An origin that is newer than all that goes of its dataset would not be there to be cloned.
        var origin = head.Origin is { } id ? _tree[id] : null;
        return origin is null || _lastOf.GetValueOrDefault(origin.Parent!.Value)?.CreateTxg < origin.CreateTxg
            ? null
            : origin;
    }
}
