using System.Globalization;
using Uzvol.Params.Text;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Output;

/// <summary>How the properties of datasets look and sort.</summary>
internal static class PropertyFormat
{
    public static Column ColumnOf(DatasetProperty property) =>
        property.Kind is PropertyKind.Text or PropertyKind.Time
            ? new Column(property.Header)
            : Column.ForNumbers(property.Header);

    public static string Format(DatasetReport dataset, DatasetProperty property, bool parsable)
    {
        if (!dataset.Properties.TryGetValue(property.Name, out var value))
            return PropertyValue.None;

        return parsable ? value.Raw : property.Kind switch
        {
            PropertyKind.SizeOrNone when value.Raw == "0" => "none",
            PropertyKind.Size or PropertyKind.SizeOrNone => ByteSize.Format((long)Number(value)),
            PropertyKind.BareSize => ByteSize.Format((long)Number(value)).TrimEnd('B'),
            PropertyKind.Ratio => $"{value.Raw}x",
            PropertyKind.Time => FormatTime((long)Number(value)),
            _ => value.Raw,
        };
    }

    public static string FormatTime(long unixSeconds)
    {
        var time = DateTimeOffset.FromUnixTimeSeconds(unixSeconds).ToLocalTime();
        return string.Create(CultureInfo.InvariantCulture, $"{time:ddd MMM} {time.Day,2} {time.Hour,2}:{time:mm yyyy}");
    }

    public static string Source(DatasetReport dataset, DatasetProperty property) =>
        dataset.Properties.GetValueOrDefault(property.Name)?.Source ?? PropertyValue.None;

    /// <summary>The word for a source that <c>get -s</c> takes.</summary>
    public static string KindOfSource(string source) => source == PropertyValue.None ? "none" : source.Split(' ')[0];

    /// <summary>A stable sort. Datasets that lack the property go last, in either direction.</summary>
    public static DatasetReport[] Sort(DatasetReport[] datasets, DatasetProperty property, bool descending)
    {
        var having = datasets.ToLookup(dataset => dataset.Properties.ContainsKey(property.Name));
        var sorted = property.Kind == PropertyKind.Text
            ? By(value => value.Raw, StringComparer.Ordinal)
            : By(Number, Comparer<decimal>.Default);
        return [.. sorted, .. having[false]];

        IEnumerable<DatasetReport> By<T>(Func<PropertyValue, T> key, IComparer<T> comparer) => descending
            ? having[true].OrderByDescending(dataset => key(dataset.Properties[property.Name]), comparer)
            : having[true].OrderBy(dataset => key(dataset.Properties[property.Name]), comparer);
    }

    private static decimal Number(PropertyValue value) => decimal.Parse(value.Raw, CultureInfo.InvariantCulture);
}
