using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Receiving;

/// <summary>What <c>-o</c> and <c>-x</c> ask for.</summary>
internal sealed class PropertyChoices
{
    private readonly List<(DatasetProperty Property, string Value)> _overrides = [];
    private readonly HashSet<string> _named = [];
    private readonly Warnings _warnings;

    /// <exception cref="RefusalException">One could not hold for any dataset.</exception>
    public PropertyChoices(ReceiveSnapshots request, Warnings warnings)
    {
        _warnings = warnings;
        foreach (var (name, value) in request.Overrides)
        {
            var property = Note(name);
            if (property.Name == "origin")
            {
                Origin = value;
                continue;
            }

            var kind = property.Types.Includes(DatasetKind.Volume) ? DatasetKind.Volume : DatasetKind.Filesystem;
            _ = new PropertyChanges([new(name, value)], kind, isCreation: false);
            _overrides.Add((property, value));
        }

        foreach (var property in request.Exclusions.Select(Note))
        {
            if (!property.IsSettable && property.Access != PropertyAccess.Fixed)
                throw new RefusalException($"'{property.Name}' is readonly");
        }
    }

    public string? Origin { get; }

    /// <summary>The properties for which the stream's values are recorded, but not used.</summary>
    public IReadOnlySet<string> Named => _named;

    /// <summary>What is to be set on the stream's top dataset.</summary>
    /// <param name="shape">Null for a filesystem.</param>
    public PropertyChanges For(VolumeShape? shape)
    {
        var kind = shape is null ? DatasetKind.Filesystem : DatasetKind.Volume;
        var applying = _overrides.ToLookup(each => each.Property.Types.Includes(kind));
        _warnings.Add(
            applying[false].Select(each => $"warning: '{each.Property.Name}' does not apply to a {kind.Word()}"));
        var changes = new PropertyChanges(
            applying[true].Select(each => new Assignment(each.Property.Name, each.Value)), kind, isCreation: false);
        return changes.SizeBytes is null || changes.SizeBytes == shape!.SizeBytes
            ? changes
            : throw new RefusalException("'volsize' comes from the stream; set it afterwards");
    }

    private DatasetProperty Note(string name)
    {
        var property = DatasetProperties.Named(name);
        return _named.Add(property.Name)
            ? property
            : throw new RefusalException($"property '{property.Name}' specified multiple times");
    }
}
