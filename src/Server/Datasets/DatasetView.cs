using Uzvol.Engine;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary>A dataset at one moment, with all that its properties are read from.</summary>
internal sealed record DatasetView(DatasetTree Tree, DatasetInfo Info, string? Device = null)
{
    /// <summary>Those that are set here or above, in order of name.</summary>
    public IEnumerable<DatasetProperty> UserProperties => Tree.PathUpFrom(Info)
        .SelectMany(holder => holder.Properties.Keys)
        .Where(DatasetProperties.IsUserName)
        .Distinct()
        .Order(StringComparer.Ordinal)
        .Select(DatasetProperties.Named);

    /// <summary>The value that is set here, or else on the nearest ancestor.</summary>
    public PropertyValue? Inherited(string property) =>
        Tree.PathUpFrom(Info).FirstOrDefault(holder => holder.Properties.ContainsKey(property)) is { } holder
            ? new(
                holder.Properties[property],
                holder.Id != Info.Id ? PropertyValue.InheritedFrom + holder.Name
                : holder.HasLocal(property) ? PropertyValue.Local
                : PropertyValue.Received)
            : null;

    /// <param name="snapshot">A full name, or what follows the @ in that of one of this dataset's own.</param>
    public long? WrittenBytesSince(string snapshot) =>
        Tree.Find(snapshot.Contains('@') ? snapshot : $"{Names.HeadOf(Info.Name)}@{snapshot}") is { } since
            ? Tree.WrittenBytesSince(Info.Id, since.Id)
            : null;

    public DatasetReport Report(IEnumerable<DatasetProperty> properties)
    {
        var values = new Dictionary<string, PropertyValue>();
        Dictionary<string, string>? received = null;
        foreach (var property in properties)
        {
            if (Info.Received.TryGetValue(property.Name, out var sent))
                (received ??= [])[property.Name] = sent.Value;

            if (property.Types.Includes(Info.Kind) && property.Read(this) is { } value)
                values[property.Name] = value;
        }

        return new(Info.Name, Info.Kind.Word(), Info.CreateTxg, values) { Received = received };
    }
}
