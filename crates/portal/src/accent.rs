//! The style sheet for `PORTAL_ACCENT_COLOR`. Buttons get the colour itself. Links get it darkened or
//! lightened until they are readable in each theme.

type Color = [u8; 3];

const BLACK: Color = [0; 3];
const WHITE: Color = [255; 3];
/// Of the backgrounds in `theme.css`, those that give text the least contrast.
const LIGHT_BACKGROUND: Color = [0xf3, 0xf4, 0xf7];
const DARK_BACKGROUND: Color = [0x17, 0x1b, 0x22];
/// WCAG asks for 4.5. The rest is for tinted banners.
const MIN_CONTRAST: f64 = 5.2;

pub fn style_sheet(accent: Color) -> String {
    let on_accent = if contrast(accent, WHITE) >= contrast(accent, BLACK) { WHITE } else { BLACK };
    let [light, dark, fill, on_accent] = [
        readable(accent, LIGHT_BACKGROUND, BLACK),
        readable(accent, DARK_BACKGROUND, WHITE),
        accent,
        on_accent,
    ]
    .map(hex::encode);
    format!(
        ":root {{ --accent: light-dark(#{light}, #{dark}); --accent-fill: #{fill}; \
         --on-accent: #{on_accent}; }}\n"
    )
}

fn readable(color: Color, background: Color, towards: Color) -> Color {
    let mixed = |percent: u16| {
        [0, 1, 2].map(|channel| {
            let (from, to) = (u16::from(color[channel]), u16::from(towards[channel]));
            ((from * (100 - percent) + to * percent) / 100) as u8
        })
    };
    (0..100).map(mixed).find(|it| contrast(*it, background) >= MIN_CONTRAST).unwrap_or(towards)
}

/// The contrast ratio of WCAG 2.
fn contrast(one: Color, other: Color) -> f64 {
    let [one, other] = [one, other].map(|color| luminance(color) + 0.05);
    one.max(other) / one.min(other)
}

fn luminance(color: Color) -> f64 {
    let [red, green, blue] = color.map(|channel| match f64::from(channel) / 255.0 {
        value @ ..=0.04045 => value / 12.92,
        value => ((value + 0.055) / 1.055).powf(2.4),
    });
    0.2126 * red + 0.7152 * green + 0.0722 * blue
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colour_changes_only_where_it_could_not_be_read() {
        assert_eq!(contrast(BLACK, WHITE).round(), 21.0);
        let (yellow, navy) = (style_sheet([255, 221, 0]), style_sheet([0, 0, 80]));
        assert!(
            yellow.contains(", #ffdd00); --accent-fill: #ffdd00; --on-accent: #000000"),
            "{yellow}"
        );
        assert!(navy.contains("(#000050, ") && navy.contains("--on-accent: #ffffff"), "{navy}");
        assert!(!yellow.contains("(#ffdd00") && !navy.contains(", #000050)"));
    }
}
