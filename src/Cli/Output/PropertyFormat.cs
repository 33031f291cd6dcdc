using System.Globalization;
using Uzvol.Params.Text;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Output;

/// <summary>How the properties of datasets look and sort.</summary>
internal static class PropertyFormat
{
    public static Column ColumnOf(DatasetProperty property) =>
        property.Kind is PropertyKind.Size or PropertyKind.SizeOrNone or PropertyKind.Number
            ? Column.ForNumbers(property.Header)
            : new Column(property.Header);

    public static string Format(DatasetReport dataset, DatasetProperty property, bool parsable)
    {
        if (!dataset.Properties.TryGetValue(property.Name, out var value))
            return PropertyValue.None;

        return parsable ? value.Raw : property.Kind switch
        {
            PropertyKind.SizeOrNone when value.Raw == "0" => "none",
            PropertyKind.Size or PropertyKind.SizeOrNone => ByteSize.Format((long)Number(value)),
            PropertyKind.Time => FormatTime(DateTimeOffset.FromUnixTimeSeconds((long)Number(value)).ToLocalTime()),
            _ => value.Raw,
        };
    }

    /// <summary>Datasets that lack the property go last, in either direction.</summary>
    public static int Compare(DatasetReport left, DatasetReport right, DatasetProperty property, bool descending)
    {
        var first = left.Properties.GetValueOrDefault(property.Name);
        var second = right.Properties.GetValueOrDefault(property.Name);
        if (first is null || second is null)
            return (first is null).CompareTo(second is null);

        var order = property.Kind == PropertyKind.Text
            ? string.CompareOrdinal(first.Raw, second.Raw)
            : Number(first).CompareTo(Number(second));
        return descending ? -order : order;
    }

    private static ulong Number(PropertyValue value) => ulong.Parse(value.Raw, CultureInfo.InvariantCulture);

    private static string FormatTime(DateTimeOffset time) => string.Create(
        CultureInfo.InvariantCulture, $"{time:ddd MMM} {time.Day,2} {time.Hour,2}:{time:mm yyyy}");
}
