using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Streams;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Receiving;

/// <summary>A part's properties and holds, less any that <c>set</c> or <c>hold</c> would refuse.</summary>
internal sealed class PartProperties
{
    private readonly PropertyChoices _choices;
    private readonly PropertyChanges? _overrides;
    private readonly Warnings _warnings;
    private readonly Dictionary<string, string>? _ofDataset;
    private readonly Dictionary<string, string> _ofSnapshot = [];
    private readonly HashSet<string> _holds = [];

    /// <param name="part">From the stream.</param>
    /// <param name="snapshot">Its name here.</param>
    /// <param name="choices">The user's.</param>
    /// <param name="isTop">Whether those are set on its dataset. Those below inherit them.</param>
    /// <param name="takesHolds">Whether the user wants them.</param>
    /// <param name="warnings">Told of all that is left out.</param>
    public PartProperties(
        StreamPart part, string snapshot, PropertyChoices choices, bool isTop, bool takesHolds, Warnings warnings)
    {
        (_choices, _overrides, _warnings) = (choices, isTop ? choices.For(part.Shape) : null, warnings);
        if (part.Options.HasFlag(SendOptions.Properties))
        {
            var kind = part.Shape is null ? DatasetKind.Filesystem : DatasetKind.Volume;
            _ofDataset = Sift(part.Properties, kind, Names.HeadOf(snapshot));
            _ofSnapshot = Sift(part.SnapshotProperties, DatasetKind.Snapshot, snapshot);
        }

        foreach (var tag in takesHolds && part.Options.HasFlag(SendOptions.Holds) ? part.Holds : [])
        {
            if (HoldCommands.TagProblem(tag) is { } problem)
                warnings.Add($"warning: cannot receive a hold on {snapshot}: {problem}");
            else
                _holds.Add(tag);
        }
    }

    public bool HasAny => _ofDataset is not null || _holds.Count > 0;

    /// <summary>The compression that the dataset will have, for data that comes before its properties do.</summary>
    /// <param name="tree">The pool.</param>
    /// <param name="target">Null if it has yet to be made.</param>
    /// <param name="above">What it inherits from.</param>
    public string Compression(DatasetTree tree, DatasetInfo? target, DatasetInfo above)
    {
        var property = DatasetProperties.Compression;
        var isChosen = _choices.Named.Contains(property.Name);
        var keepsOwn = target is not null && (target.HasLocal(property.Name) || (_ofDataset is null && !isChosen));
        return _overrides?.ValueOf(property)
            ?? (keepsOwn || isChosen ? null : _ofDataset?.GetValueOrDefault(property.Name))
            ?? property.Read(new(tree, keepsOwn ? target! : above))!.Raw;
    }

    /// <summary>Applies the stream's text. Its limits are left to <see cref="EditOfLimit"/>.</summary>
    public void ApplySent(CatalogDraft draft, DatasetInfo? before, DatasetId id, DatasetId snapshot)
    {
        if (_ofDataset is not null)
        {
            var limits = ReceivedLimits.ValuesOf(before).Where(pair => ReceivedLimits.Includes(pair.Key));
            var texts = _ofDataset.Where(pair => !ReceivedLimits.Includes(pair.Key));
            draft.Reception.SetProperties(id, texts.Concat(limits).ToDictionary());
            draft.Reception.SetProperties(snapshot, _ofSnapshot);
        }

        foreach (var name in _choices.Named.Where(_ofSnapshot.ContainsKey))
            draft.SetProperty(snapshot, name, null);

        foreach (var tag in _holds)
            draft.Hold(snapshot, tag);
    }

    /// <summary>Applies the user's choices, over the stream's.</summary>
    public void ApplyChosen(CatalogDraft draft, DatasetInfo? before, DatasetId id)
    {
        foreach (var name in _choices.Named)
        {
            var isReceived = _ofDataset?.ContainsKey(name) ?? before?.Received.ContainsKey(name) ?? false;
            if (isReceived && before?.HasLocal(name) != true)
                draft.SetProperty(id, name, null);
        }

        _overrides?.ApplyTextTo(draft, id);
    }

    /// <summary>The edit that gives the dataset its quota or reservation, or null if nothing changes.</summary>
    public Action<CatalogDraft>? EditOfLimit(DatasetInfo dataset)
    {
        var name = ReceivedLimits.NameFor(dataset);
        var sent = _ofDataset?.GetValueOrDefault(name);
        var isNews = _ofDataset is not null && sent != ReceivedLimits.ValuesOf(dataset).GetValueOrDefault(name);
        if (!isNews && !OverridesLimitOf(dataset))
            return null;

        return draft =>
        {
            if (isNews)
                ReceivedLimits.Record(draft, dataset, sent, isUsed: !_choices.Named.Contains(name));

            _overrides?.ApplyTo(draft, dataset.Id);
        };
    }

    public bool OverridesLimitOf(DatasetInfo dataset) =>
        _overrides?.Properties.Any(property => property.Name == ReceivedLimits.NameFor(dataset)) ?? false;

    private Dictionary<string, string> Sift(IReadOnlyDictionary<string, string> sent, DatasetKind kind, string dataset)
    {
        Dictionary<string, string> kept = [];
        foreach (var (name, value) in sent)
        {
            try
            {
                var changes = new PropertyChanges([new(name, value)], kind, isCreation: false);
                var property = changes.Properties.Single();
                if (changes.SizeBytes is not null)
                    throw new RefusalException("the snapshot has a size of its own");

                if (property.Access == PropertyAccess.Inherited || changes.HasLimit)
                    kept[property.Name] = changes.ValueOf(property)!;
            }
            catch (RefusalException error)
            {
                _warnings.Add($"warning: cannot receive {name} property on {dataset}: {error.Message}");
            }
        }

        return kept;
    }
}
