using Uzvol.Engine;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary>A dataset at one moment, with all that its properties are read from.</summary>
internal sealed record DatasetView(DatasetInfo Info, DatasetView? Parent, string? Device)
{
    public string Type => Info.Kind == DatasetKind.Volume ? "volume" : "filesystem";

    /// <summary>The value that is set here, or else on the nearest ancestor, or else the default.</summary>
    public PropertyValue Inherited(string property, string initial)
    {
        for (var holder = this; holder is not null; holder = holder.Parent)
        {
            if (holder.Info.Properties.TryGetValue(property, out var value))
            {
                var isLocal = ReferenceEquals(holder, this);
                return new(value, isLocal ? PropertyValue.Local : PropertyValue.InheritedFrom + holder.Info.Name);
            }
        }

        return new(initial, PropertyValue.Default);
    }

    public DatasetReport Report(IEnumerable<DatasetProperty> properties)
    {
        var values = new Dictionary<string, PropertyValue>();
        foreach (var property in properties)
        {
            if (property.Read(this) is { } value)
                values[property.Name] = value;
        }

        return new(Info.Name, Type, values);
    }
}
