using System.Xml.Linq;

namespace Uzvol.Compare.Results;

/// <summary>An SVG of the ratios, as bars with a mark at each target.</summary>
internal static class Chart
{
    private const int LabelWidth = 560;
    private const int BarWidthMax = 340;
    private const int RowHeight = 24;
    private const int Top = 40;

    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    public static XElement Of(IReadOnlyList<Row> rows)
    {
        double scale = BarWidthMax / Math.Max(1, rows.Max(row => Math.Max(row.Ratio, row.Target ?? 0)));
        int width = LabelWidth + BarWidthMax + 70, height = Top + rows.Count * RowHeight + 10;
        XElement chart = Element(
            "svg", ("width", width), ("height", height), ("font-family", "sans-serif"), ("font-size", 12));
        chart.Add(
            Box(0, 0, width, height, "white"),
            Text(10, 20, "start", "uzvol's rate over its peer's. The grey line is 1x; a black mark is the target."),
            Box(LabelWidth + scale, Top - 6, 1, rows.Count * RowHeight + 6, "#999"));
        foreach ((int index, Row row) in rows.Index())
        {
            int y = Top + index * RowHeight;
            double end = LabelWidth + Math.Max(row.Ratio, row.Target ?? 0) * scale;
            chart.Add(
                Text(LabelWidth - 8, y + 12, "end", $"{row.Path}: {row.Work}, beside {row.PeerName}"),
                Box(LabelWidth, y, row.Ratio * scale, 16, row.IsMissed ? "#e69f00" : "#0072b2"),
                Text(end + 6, y + 12, "start", $"{row.Ratio:0.00}x"),
                row.Target is { } target ? Box(LabelWidth + target * scale - 1, y - 2, 2, 20, "black") : null);
        }

        return chart;
    }

    private static XElement Box(double x, double y, double width, double height, string fill) => Element(
        "rect", ("x", Math.Round(x)), ("y", y), ("width", Math.Round(width)), ("height", height), ("fill", fill));

    private static XElement Text(double x, double y, string anchor, string words)
    {
        XElement text = Element("text", ("x", Math.Round(x)), ("y", y), ("text-anchor", anchor));
        text.Value = words;
        return text;
    }

    private static XElement Element(string name, params (string Name, object Value)[] attributes) =>
        new(Svg + name, attributes.Select(attribute => new XAttribute(attribute.Name, attribute.Value)));
}
